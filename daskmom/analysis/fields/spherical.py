"""Currents as spherical waves, and spherical waves as currents on a shell."""

from __future__ import annotations

from dataclasses import replace

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse.linalg import splu

from daskmom.analysis.fields.currents import currents_of
from daskmom.analysis.results import Variables, result_of
from daskmom.assembly.access import normalized
from daskmom.assembly.dataset import build, with_expansion
from daskmom.errors import InputError
from daskmom.graph.operators.currents import per_frequency
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.patterns import radiated_waves
from daskmom.graph.operators.sweep import Sweep
from daskmom.mesh.hashing import digest_of
from daskmom.model.digests import digest_coordinate
from daskmom.model.model import Model, model_of
from daskmom.model.recipes import Recipe, hashed
from daskmom.model.waves import usable_degree, warn_if_truncated, wave_coordinates
from daskmom.validation.numbers import position

# How far the nodes of a shell may lie from its sphere, in radii.
_ROUNDNESS = 0.01


def spherical_waves(
    result: xr.Dataset, *, lmax: int | None = None, origin: ArrayLike | None = None
) -> xr.Dataset:
    """The multipole expansion of a result's currents: their coefficients in outgoing spherical waves.

    Parameters
    ----------
    result
        A dataset with currents ``I`` along basis, in A/m: a solution, modes, a bound, or your own.
    lmax
        The highest degree, from 1 to 200. The default is the dataset's, or else what its tolerance needs.
    origin
        The centre of the waves, in metres. The default is the dataset's.

    Returns
    -------
    xarray.Dataset
        Lazy, with the coefficients ``f_alpha`` = S I in √W and each wave's ``power`` in W, over frequency,
        the other dimensions of ``I``, and wave. A wave has the coordinates ``degree``, ``order``, ``parity``
        and ``tau``, which is 1 for TE and 2 for TM. `far_field` takes this result too.

    Warns
    -----
    AccuracyWarning
        If `lmax` is too low for the tolerance. The waves that are kept are right, but sums over them are not.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> power = dm.spherical_waves(solution).power.compute()
    >>> round(float(power.where(power.degree == 1).sum() / power.sum()), 3)  # nearly all in the dipole term
    0.998
    """
    currents = currents_of(result, (*wave_coordinates(1), "f_alpha", "power"))
    model = with_expansion(currents.model, lmax, origin)
    lmax = usable_degree(model, currents.frequency)
    warn_if_truncated(model, currents.frequency)
    f, rows = radiated_waves(currents.sweep, currents.values, np.array(model.origin), model.extent, lmax)
    dims = (*currents.dims, "wave")
    variables: Variables = {
        "f_alpha": (dims, f, "W^0.5", "coefficient of the spherical wave"),
        "power": (dims, abs(f) ** 2 / 2, "W", "power radiated in the wave"),
    }
    coords = wave_coordinates(lmax) | digest_coordinate("origin_digest", digest_of(model.origin), f.shape[-1])
    return replace(currents, model=model).result("spherical_waves", variables, coords, rows)


def shell_currents(
    operators: xr.Dataset, *, lmax: int | None = None, origin: ArrayLike | None = None
) -> xr.Dataset:
    """For each spherical wave, the current on a spherical mesh that radiates 1 W in that wave.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`, for a mesh that is a sphere.
    lmax
        The highest degree, from 1 to 200. The default is the dataset's, or else what its tolerance needs.
    origin
        In metres. It must be the centre of the sphere. The default is the dataset's.

    Returns
    -------
    xarray.Dataset
        Lazy, with real currents ``I`` (frequency, wave, basis) in A/m. Waves are labelled as in
        `spherical_waves`.

    Raises
    ------
    InputError
        If the distances of the nodes from `origin` differ by more than 1 %.

    Notes
    -----
    The current is the wave's tangential field, expanded in the basis: Ψ⁻¹Sᵀ, scaled, with the Gram matrix Ψ.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.sphere(1, subdivisions=1), 30e6)
    >>> currents = dm.shell_currents(ops, lmax=1)  # three electric and three magnetic dipoles
    >>> dm.quadratic_form(ops.R, currents.I).values.round(3).tolist()
    [[1.0, 1.0, 1.0, 1.0, 1.0, 1.0]]
    """
    operators = normalized(operators)
    model, frequency = with_expansion(model_of(operators), lmax, origin), operators.frequency.values
    _check_shell(model)
    lmax = usable_degree(model, frequency)
    S: da.Array = build(model, frequency, names=["S"]).S.data.rechunk({-1: -1})
    sweep = Sweep(model.formulation, frequency)
    I = per_frequency(_expanded, sweep.k, S, {"n": S.shape[-1:]}, sweep.given(), "", dtype=float)
    variables: Variables = {"I": (("frequency", "wave", "basis"), I, "A/m", "current coefficients")}
    recipe = Recipe(hashed(frequency), True)
    return result_of(model, frequency, "shell_currents", variables, wave_coordinates(lmax), recipe)


def _check_shell(model: Model) -> None:
    if model.ground:
        raise InputError(
            "dm.shell_currents needs a whole sphere in free space: a ground plane allows half the waves."
        )
    mesh = model.mesh
    nearest = np.linalg.norm(mesh.nodes[mesh.triangles] - model.origin, axis=-1).min()
    if nearest < (1 - _ROUNDNESS) * model.extent:
        raise InputError(
            f"The mesh is no sphere about {position(np.array(model.origin))}: its nodes are {nearest:.4g} to "
            f"{model.extent:.4g} m away. If it is one about its centre, give origin={position(mesh.centre)}."
        )


def _expanded(k: float, S: np.ndarray, formulation: Formulation) -> np.ndarray:
    """Ψ⁻¹ Sᵀ. The rows of S alone would do only if the basis were orthonormal."""
    S = S / (peak := np.abs(S).max(axis=1, keepdims=True))  # Squares of weak waves would underflow.
    I = splu(formulation.sparse.matrix("Psi", k).tocsc()).solve(S.T).T
    return I * (np.sqrt(2) / peak / (S * I).sum(axis=1, keepdims=True))
