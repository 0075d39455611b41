"""The lazy dataset of operators."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from daskmom.assembly.catalogue import OPERATORS, check_available
from daskmom.assembly.compat import lazy_variable
from daskmom.assembly.provenance import Provenance, mark_made, record
from daskmom.errors import InputError, MeshWarning
from daskmom.graph.operators.sweep import Sweep
from daskmom.kernels.fields.spherical import MAX_DEGREE
from daskmom.mesh.ground import ground_defects, over_ground
from daskmom.mesh.surface import Mesh
from daskmom.model.loads import Load, placed_loads
from daskmom.model.materials import Conductor, checked_sheet
from daskmom.model.model import Model, describe
from daskmom.model.plausibility import warn_if_coarse, warn_if_implausible
from daskmom.model.points import point_coordinates, warn_of_points_on_surface
from daskmom.model.recipes import Recipe, hashed
from daskmom.model.waves import degree_of, warn_if_truncated, wave_coordinates
from daskmom.validation.numbers import vector, whole_number
from daskmom.validation.samples import (
    checked_directions,
    checked_frequencies,
    checked_points,
    checked_tolerance,
)


def operators(
    mesh: Mesh,
    frequency: ArrayLike,
    *,
    tolerance: float = 1e-5,
    chunk: int | None = None,
    lmax: int | None = None,
    origin: ArrayLike | None = None,
    theta: ArrayLike | None = None,
    phi: ArrayLike | None = None,
    points: ArrayLike | None = None,
    surface_impedance: ArrayLike | Conductor | Mapping[str, ArrayLike | Conductor] | None = None,
    loads: Load | Iterable[Load] | None = None,
    ground: str | None = None,
) -> xr.Dataset:
    """The method-of-moments operators of a mesh, as a lazy dataset. Nothing is computed until it is read.

    Parameters
    ----------
    mesh
        A `Mesh`, in metres.
    frequency
        One positive value in Hz, or up to 100,000. It is a dimension even for one.
    tolerance
        The error allowed in each operator, in relative Frobenius norm, from 1e-7 to 1e-3. The default is
        1e-5. It bounds the error of integration, not that of the mesh.
    chunk
        The size of a block along the basis. It changes the tasks, and the values only by round-off. The
        default is 512, 1,024 or 2,048, by the number of unknowns.
    lmax
        The highest degree of the spherical waves, from 1 to 200. The default is what the tolerance needs.
        If that is more than 200, there is no ``S`` or ``R_alpha``.
    origin
        The centre of the spherical waves and of ``m_dipole``, in metres. The default is (0, 0, 0). It
        must lie in the ground plane, if there is one.
    theta, phi
        The axes of a grid of directions, in radians: both, or by default neither. They add ``F`` and ``U``.
    points
        Field points of the shape (n, 3), in metres. They add ``Ne`` and ``Nm``. The default is none.
    surface_impedance
        In Ω per square, as one real or complex number or one per triangle, or a `Conductor`, or a mapping
        from names of regions to these. What it leaves out, by default everything, is a perfect conductor.
    loads
        One `Load` or several. The default is none.
    ground
        "z" for a perfect, infinite plane at z = 0, on or above which the mesh must lie. Current flows into
        it along edges that lie in it. The default is free space.

    Returns
    -------
    xarray.Dataset
        With the coordinates ``k`` in 1/m and ``ka`` along frequency. Below, "matrix" stands for the
        dimensions (frequency, test, basis), "static" for (test, basis), and "direction" for (frequency,
        theta, phi, polarization). ``X_surface`` is present only if the surface has a reactance.

        ======================== ============================ ======= =======
        Variable                 Dimensions                   Unit    Meaning
        ======================== ============================ ======= =======
        ``Z``, ``R``, ``X``      matrix                       Ω·m²    impedance matrix, Z = R + jX
        ``omega_dZ``, ``W``      matrix                       Ω·m²    ω ∂Z/∂ω, and its imaginary part
        ``Xm``, ``Xe``           matrix                       Ω·m²    stored energies, (W ± X)/2
        ``ZMk``, ``ZEk``         matrix                       1       dynamic magnetic and electric parts of Z
        ``ZM0``, ``ZE0``         static                       1       static magnetic and electric parts of Z
        ``TM``, ``TE``           matrix                       1       magnetic and electric parts of ∂Z/∂ω
        ``Psi``                  static                       m²      Gram matrix of the basis
        ``A``                    static                       1       1 where two functions share a triangle
        ``R_ohm``, ``X_surface`` matrix                       Ω·m²    resistance and reactance of the surface
        ``Z_L``                  matrix                       Ω·m²    lumped loads
        ``Z_total``              matrix                       Ω·m²    Z + R_ohm + j X_surface + Z_L
        ``F``                    direction, basis             Ω·m     far field, E = F I exp(−jkr)/r
        ``U``                    direction, test, basis       Ω·m²/sr radiation intensity, IᴴUI
        ``Ne``                   frequency, point, xyz, basis Ω       near field, E = Ne I
        ``Nm``                   frequency, point, xyz, basis 1       near field, H = Nm I
        ``S``                    frequency, wave, basis       √Ω·m    projection on spherical waves, SᵀS = R
        ``R_alpha``              frequency, test_wave, wave   Ω·m²    S Sᵀ
        ``p_dipole``             frequency, xyz, basis        m²·s    electric dipole moments
        ``m_dipole``             xyz, basis                   m³      magnetic dipole moments
        ``P``                    matrix                       m⁴·s²   squared electric dipole moment, IᴴPI
        ``M``                    static                       m⁶      squared magnetic dipole moment, IᴴMI
        ======================== ============================ ======= =======

    Warns
    -----
    MeshWarning
        If an edge is longer than a fifth of the shortest wavelength, a load's gap is unsound, or metal
        meets the ground plane in a way that carries no current.
    AccuracyWarning
        If `lmax` is too low, a point lies on the surface, a material or load seems to be in another unit, or
        a conductor without a thickness may be thinner than its skin.

    Notes
    -----
    Z is the Galerkin matrix of the electric-field integral equation (EFIE) in free space, on RWG functions
    (Rao, Wilton and Glisson, 1982). The operators are those of M. Čapek, *MoM-Based Matrix Operators in
    AToM* (2018). Time goes as exp(+jωt), amplitudes are peak values, and coefficients I are in A/m. Over a
    ground plane each function radiates with its image, powers and energies are those of the half space
    z > 0, and the a of ka is the radius of the structure with its image.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(8, 4)), [40e6, 80e6])
    >>> ops.ka.values.round(2).tolist()
    [0.47, 0.94]
    >>> ops.Z.sel(frequency=40e6).values.shape  # computes this matrix alone
    (84, 84)
    """
    if not isinstance(mesh, Mesh):
        raise InputError(
            f"mesh must be a dm.Mesh, not {type(mesh).__name__}. To read a file, use dm.read_mesh."
        )
    mesh, frequency = over_ground(mesh, ground), checked_frequencies(frequency)
    if chunk is not None:
        chunk = whole_number(chunk, "chunk", 1, sys.maxsize)
    if theta is not None or phi is not None:
        theta, phi = checked_directions(theta, phi)
    model = Model(
        mesh,
        checked_tolerance(tolerance),
        theta=theta,
        phi=phi,
        points=None if points is None else checked_points(points),
        sheet=checked_sheet(surface_impedance, mesh),
        loads=placed_loads(loads, mesh),
    )
    model = with_expansion(model, lmax, origin)
    dataset = build(model, frequency, chunk)
    warn_if_coarse(mesh, frequency)
    for defect in ground_defects(mesh):
        warnings.warn(defect, MeshWarning, stacklevel=2)
    warn_if_truncated(model, frequency)
    warn_if_implausible(model, frequency)
    if model.points is not None and model.points_off_surface is not None:
        warn_of_points_on_surface(model.points, model.points_off_surface)
    return dataset


def with_expansion(model: Model, lmax: Any, origin: Any) -> Model:
    """The model with the degree and the origin that a user gives, where they are not None."""
    if lmax is not None:
        model = replace(model, lmax=whole_number(lmax, "lmax", 1, MAX_DEGREE))
    if origin is not None:
        model = replace(model, origin=tuple(vector(origin, "origin").tolist()))
    if model.ground and model.origin[2]:
        raise InputError(
            f"origin must lie in the ground plane, as the image needs, not at z = {model.origin[2]:g}."
        )
    return model


def build(
    model: Model, frequency: np.ndarray, chunk: int | None = None, names: Iterable[str] | None = None
) -> xr.Dataset:
    """All operators of a checked model, or those named. `chunk` ≥ the unknowns gives one task per matrix."""
    wanted = list(OPERATORS if names is None else names)
    for name in () if names is None else wanted:
        check_available(model, frequency, name)
    sweep = Sweep(model.formulation, frequency, chunk)
    families = {
        family: family(model, sweep) for family in dict.fromkeys(OPERATORS[name].family for name in wanted)
    }
    variables = {
        name: lazy_variable(
            entry.dims, families[entry.family][name], {"units": entry.units, "long_name": entry.long_name}
        )
        for name in wanted
        if name in families[(entry := OPERATORS[name]).family]
    }
    dims = {dim for name in variables for dim in OPERATORS[name].dims}
    coords: dict[str, Any] = {}
    if "theta" in dims and model.theta is not None and model.phi is not None:
        coords |= direction_coordinates(model.theta, model.phi)
    if "point" in dims and model.points is not None:
        coords |= point_coordinates(model.points)
    for dim in "wave", "test_wave":
        if dim in dims:
            coords |= wave_coordinates(degree_of(model, frequency), dim)
    dataset = (
        describe(model, frequency).assign_coords(coords).assign(variables).assign_attrs(kind="operators")
    )
    record(dataset, model, Provenance.PRISTINE)
    return mark_made(dataset, model, Recipe(hashed(model.token, frequency, model.points), True))


def direction_coordinates(theta: np.ndarray, phi: np.ndarray) -> dict[str, Any]:
    """The coordinates of a dataset along `theta`, `phi` and `polarization`."""
    return {
        "theta": ("theta", theta, {"units": "rad", "long_name": "polar angle"}),
        "phi": ("phi", phi, {"units": "rad", "long_name": "azimuth"}),
        "polarization": ["theta", "phi"],
    }
