"""dm.far_field: patterns, directivity, gain and bistatic radar cross-section."""

from __future__ import annotations

import warnings
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from daskmom.analysis.fields.currents import Currents, currents_of
from daskmom.analysis.results import Variables
from daskmom.assembly.dataset import direction_coordinates
from daskmom.errors import AccuracyWarning, InputError
from daskmom.graph.operators.currents import far_field_of, far_field_work
from daskmom.graph.operators.forms import AssembledForm, FarFieldForm, SparseForm
from daskmom.graph.operators.patterns import (
    from_samples,
    isotropic_ratio,
    moved,
    pattern_of_waves,
    sampled_directions,
)
from daskmom.kernels.constants import Z0
from daskmom.mesh.hashing import digest_of
from daskmom.model.digests import contradicts
from daskmom.model.waves import checked_waves
from daskmom.validation.samples import checked_directions

_POLARIZED = ("theta", "phi", "polarization")
_TAKEN = (*_POLARIZED, "F", "directivity", "partial_directivity", "gain", "realized_gain", "rcs", "P_rad")


def far_field(result: xr.Dataset, theta: ArrayLike, phi: ArrayLike) -> xr.Dataset:
    """The far field of a result's currents, with directivity, gain and bistatic radar cross-section.

    Parameters
    ----------
    result
        A dataset with currents ``I`` along basis, in A/m: a solution, modes, a bound, or your own. The result
        of `spherical_waves` will also do, or any selection of its waves, but gives no gains.
    theta, phi
        The axes of a grid of directions, in radians: one value or several each.

    Returns
    -------
    xarray.Dataset
        Lazy, and not in decibels. Every variable starts with frequency and the other dimensions of ``I``,
        such as excitation or mode. Polarization is "theta" or "phi", and U is the radiation intensity.

        ======================= ======================== ==== =======
        Variable                Dimensions               Unit Meaning
        ======================= ======================== ==== =======
        ``F``                   theta, phi, polarization V    r exp(jkr) E, with r from (0, 0, 0)
        ``directivity``         theta, phi               1    4πU/P_rad, of both polarizations
        ``partial_directivity`` theta, phi, polarization 1    the same, of one
        ``gain``                theta, phi               1    4πU over the radiated and lost power
        ``realized_gain``       theta, phi               1    with a port: gain less the mismatch
        ``rcs``                 theta, phi               m²   with a plane wave: bistatic RCS
        ``P_rad``               none                     W    radiated power
        ======================= ======================== ==== =======

        ``realized_gain`` is NaN for the waves of a mixed solution, and ``rcs`` for its ports.

    Warns
    -----
    AccuracyWarning
        If the currents come from a join of datasets that leaves their mesh or their loss in doubt.

    Notes
    -----
    The radiated power is computed from the currents, so the grid need not cover the sphere. A pattern is
    band-limited, so a fine grid is interpolated from a coarse one and costs little more. On a large mesh the
    patterns of its parts are aggregated as in the multilevel fast multipole method.

    Examples
    --------
    >>> import daskmom as dm
    >>> import numpy as np
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> far = dm.far_field(solution, theta=np.pi / 2, phi=[0, np.pi / 2])
    >>> far.directivity.values.round(2).ravel().tolist()  # along a half-wave dipole, and broadside
    [0.0, 1.64]
    """
    theta, phi = checked_directions(theta, phi)
    if isinstance(result, xr.Dataset) and "f_alpha" in result and "I" not in result:
        currents = currents_of(result, _TAKEN, "f_alpha", "wave")
        F, radiated = _of_waves(currents, theta, phi)
        accepted, rows = None, len(theta) * len(phi)
    else:
        currents = currents_of(result, _TAKEN)
        F, radiated, rows = _of_currents(currents, theta, phi)
        accepted = _accepted(currents, radiated)
    variables = _variables(currents, F, radiated, accepted)
    return currents.result("far_field", variables, direction_coordinates(theta, phi), rows)


def _of_currents(currents: Currents, theta: np.ndarray, phi: np.ndarray) -> tuple[da.Array, da.Array, int]:
    """F, the radiated power, and their work in rows of Z."""
    sweep, space, I = currents.sweep, currents.sweep.space, currents.values
    F = from_samples(partial(far_field_of, sweep, I), sweep.k, space.centre, space.radius, theta, phi)
    rows = far_field_work(sweep, I, sampled_directions(sweep.k.max() * space.radius, theta, phi))
    low_rank = FarFieldForm(sweep)
    if (work := low_rank.work(I)) < 2 * max(len(space), 2000):
        return F, low_rank(I) / 2, rows + work
    # A few parts that are many wavelengths apart have more lobes than R has entries.
    return F, AssembledForm(sweep, ("R",), spread=True)(I) / 2, rows + len(space)


def _of_waves(currents: Currents, theta: np.ndarray, phi: np.ndarray) -> tuple[da.Array, da.Array]:
    if contradicts(currents.dataset, "origin_digest", digest_of(currents.model.origin)):
        raise InputError(
            "The waves were not all expanded about the dataset's origin. A join keeps only the first "
            "dataset's. Take the far field of each by itself, and join those."
        )
    k, f = currents.sweep.k, currents.values
    F = pattern_of_waves(k, f, checked_waves(currents.dataset), theta, phi)
    return moved(F, k, np.array(currents.model.origin), theta, phi), (abs(f) ** 2).sum(axis=-1) / 2


def _accepted(currents: Currents, radiated: da.Array) -> da.Array | None:
    """Radiated plus lost power. It follows from the currents, so it stays right when a user combines them."""
    if currents.dataset.attrs.get("custom_operators") and (P_in := currents.beside("P_in")) is not None:
        return da.asarray(P_in.data)
    lost, P_rad, P_loss = _lost_in_model(currents), currents.beside("P_rad"), currents.beside("P_loss")
    # A join can drop materials without a trace, so currents that are still a solution's take its own loss.
    # That is more work for a tiled or compressed solution yet to be computed, which does so only if it must.
    if P_rad is not None and P_loss is not None and (lost is None or not currents.cost.scratch):
        is_unchanged = abs(radiated - P_rad.data) <= 10 * currents.model.tolerance * radiated
        lost = da.where(is_unchanged, P_loss.data, np.nan if lost is None else lost)
    if lost is None:
        warnings.warn(
            "The gains are left out: the currents were joined from different loads or materials, and their "
            "P_rad and P_loss were not kept. Take the far field of each solution, and join those.",
            AccuracyWarning,
            stacklevel=3,
        )
        return None
    return radiated + lost


def _lost_in_model(currents: Currents) -> da.Array | None:
    """The power that the model's materials absorb, or None if the currents were found with others."""
    model, I = currents.model, currents.values
    if contradicts(currents.dataset, "material_digest", model.material_digest):
        return None
    if model.lossless:
        return da.zeros(I.shape[:-1], chunks=I.chunks[:-1])
    return SparseForm(currents.sweep, "Z_added")(I) / 2


def _match(currents: Currents) -> da.Array | None:
    """1 − |Γ|² at each driven port, and NaN for a wave, in a form that keeps its digits as |Γ| nears 1."""
    port, voltage, held = map(currents.beside, ("excitation_port", "voltage", "Z_in"))
    along = ("port",) if "port" in currents.dataset.dims else ()
    gaps, reference = (
        currents.beside("port_gap", *along, "basis"),
        currents.beside("reference_impedance", *along),
    )
    if port is None or voltage is None or gaps is None or reference is None:
        return None
    driven = port.values[:1, ..., None] == currents.dataset["port"].values
    R0 = np.where(
        driven.any(axis=-1), (driven * reference.values[:1].reshape(driven.shape)).sum(axis=-1), np.nan
    )
    if held is None:
        signs = np.einsum("...p,...pn->...n", driven, gaps[:1].values.reshape(*driven.shape, -1))
        current = (currents.values * (signs * currents.model.mesh.basis.length)).sum(axis=-1)
        y = current * (R0 / np.where(np.isnan(R0), 1, voltage.values[:1]))
    else:
        y = da.asarray(held.data) * (1 / R0)
    # The formula is the same for a normalized impedance and a normalized admittance.
    return 4 * y.real / abs(1 + y) ** 2


def _variables(currents: Currents, F: da.Array, radiated: da.Array, accepted: da.Array | None) -> Variables:
    polarized, dims = (*currents.dims, *_POLARIZED), (*currents.dims, "theta", "phi")
    variables: Variables = {
        "F": (polarized, F, "V", "far field"),
        "directivity": (dims, isotropic_ratio(F, radiated), "1", "directivity"),
        "partial_directivity": (
            polarized,
            isotropic_ratio(F, radiated, polarized=True),
            "1",
            "directivity in one polarization",
        ),
        "P_rad": (currents.dims, radiated, "W", "radiated power"),
    }
    if accepted is not None:
        variables["gain"] = dims, isotropic_ratio(F, accepted), "1", "gain"
        if (match := _match(currents)) is not None:
            available = accepted / da.where(match > 0, match, np.nan)
            variables["realized_gain"] = dims, isotropic_ratio(F, available), "1", "realized gain"
    arrival = currents.beside("incident_theta")
    if arrival is not None and (is_wave := np.isfinite(arrival.values)).any():
        flux = is_wave / (2 * Z0)
        variables["rcs"] = (
            dims,
            isotropic_ratio(F, da.from_array(flux, radiated.chunks)),
            "m2",
            "bistatic radar cross-section",
        )
    return variables
