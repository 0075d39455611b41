"""dm.far_field: patterns, directivity, gain and bistatic radar cross-section."""

from __future__ import annotations

from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from daskmom.analysis.fields.beam import PLANES, beam_of_currents, beam_of_waves
from daskmom.analysis.fields.currents import Currents, currents_of
from daskmom.analysis.fields.powers import accepted_power, available_power, radiated_power
from daskmom.analysis.results import Variables
from daskmom.assembly.dataset import direction_coordinates
from daskmom.errors import InputError
from daskmom.graph.operators.currents import far_field_of, far_field_work
from daskmom.graph.operators.pattern_figures import axial_ratio, circular
from daskmom.graph.operators.patterns import (
    above_ground,
    from_samples,
    isotropic_ratio,
    moved,
    pattern_of_waves,
    sampled_directions,
)
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.spherical import wave_scale
from daskmom.mesh.hashing import digest_of
from daskmom.model.digests import contradicts
from daskmom.model.waves import checked_waves
from daskmom.validation.samples import checked_directions

_POLARIZED = ("theta", "phi", "polarization")
_TAKEN = (
    *(*_POLARIZED, *PLANES, "F", "directivity", "partial_directivity", "rcs", "P_rad"),
    *("gain", "realized_gain", "gain_rhcp", "gain_lhcp", "axial_ratio", "beamwidth", "front_to_back"),
)


def far_field(result: xr.Dataset, theta: ArrayLike, phi: ArrayLike) -> xr.Dataset:
    """The far field of a result's currents, with gains, polarization, beamwidth and radar cross-section.

    Parameters
    ----------
    result
        A dataset with currents ``I`` along basis, in A/m: a solution, a drive, modes, a bound, or your own.
        The result of `spherical_waves` will also do, or any selection of its waves, but gives no gains.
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
        ``realized_gain``       theta, phi               1    with a port: 4πU over the available power
        ``gain_rhcp``           theta, phi               1    the gain in right-hand circular polarization
        ``gain_lhcp``           theta, phi               1    the same in left-hand
        ``axial_ratio``         theta, phi               1    major over minor axis; infinite if linear
        ``rcs``                 theta, phi               m²   with a plane wave: bistatic RCS
        ``P_rad``               none                     W    radiated power
        ``beamwidth``           principal_plane          rad  at half power, in the planes "E" and "H"
        ``front_to_back``       none                     1    U at the maximum, over U opposite to it
        ======================= ======================== ==== =======

        ``realized_gain`` is NaN for the waves of a mixed solution, and ``rcs`` for its ports. The other
        ports are short circuits, unless ``attrs["terminated"]`` is 1. Below a ground plane the field is zero.

    Warns
    -----
    AccuracyWarning
        If the currents come from a join of datasets that leaves their mesh or their loss in doubt.

    Notes
    -----
    The radiated power, the beamwidths and the front-to-back ratio are computed from the currents, so they do
    not depend on the grid. The last two are NaN for a few parts that lie over 30 wavelengths apart. A
    pattern is band-limited, so a fine grid is interpolated from a coarse one and costs little more. On a
    large mesh the patterns of its parts are aggregated as in the multilevel fast multipole method.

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
        F, radiated, beam = _of_waves(currents, theta, phi)
        accepted, rows = None, len(theta) * len(phi)
    else:
        currents = currents_of(result, _TAKEN)
        F, radiated, rows = _of_currents(currents, theta, phi)
        accepted, beam = accepted_power(currents, radiated), beam_of_currents(currents)
    F = above_ground(F, theta, currents.sweep.space.ground)
    variables = _variables(currents, F, radiated, accepted) | beam
    return currents.result("far_field", variables, direction_coordinates(theta, phi) | PLANES, rows)


def _of_currents(currents: Currents, theta: np.ndarray, phi: np.ndarray) -> tuple[da.Array, da.Array, int]:
    """F, the radiated power, and their work in rows of Z."""
    sweep, space, I = currents.sweep, currents.sweep.space, currents.values
    F = from_samples(partial(far_field_of, sweep, I), sweep.k, space.centre, space.radius, theta, phi)
    rows = far_field_work(sweep, I, sampled_directions(sweep.k.max() * space.radius, theta, phi))
    radiated, work = radiated_power(currents)
    return F, radiated, rows + work


def _of_waves(currents: Currents, theta: np.ndarray, phi: np.ndarray) -> tuple[da.Array, da.Array, Variables]:
    if contradicts(currents.dataset, "origin_digest", digest_of(currents.model.origin)):
        raise InputError(
            "The waves were not all expanded about the dataset's origin. A join keeps only the first "
            "dataset's. Take the far field of each by itself, and join those."
        )
    k, f, alpha = currents.sweep.k, currents.values, checked_waves(currents.dataset)
    F = pattern_of_waves(k, f * wave_scale(currents.sweep.space.ground), alpha, theta, phi)
    F = moved(F, k, np.array(currents.model.origin), theta, phi)
    return F, (abs(f) ** 2).sum(axis=-1) / 2, beam_of_waves(currents, alpha)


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
    hands = circular(F)
    variables["axial_ratio"] = dims, axial_ratio(hands), "1", "axial ratio"
    if accepted is not None:
        variables["gain"] = dims, isotropic_ratio(F, accepted), "1", "gain"
        gains = isotropic_ratio(hands, accepted, polarized=True)
        variables["gain_rhcp"] = dims, gains[..., 0], "1", "right-hand circular gain"
        variables["gain_lhcp"] = dims, gains[..., 1], "1", "left-hand circular gain"
        if (available := available_power(currents, accepted)) is not None:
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
