"""The table of operators. A new operator needs a kernel and an entry here."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import dask.array as da
import numpy as np

from daskmom.errors import InputError, suggestion
from daskmom.graph.operators.impedance import impedance_arrays
from daskmom.graph.operators.rows import dipole_arrays, far_field_arrays, near_field_arrays, wave_arrays
from daskmom.graph.operators.sparse import sparse_arrays
from daskmom.graph.operators.sweep import Sweep
from daskmom.kernels.fields.spherical import MAX_DEGREE
from daskmom.model.model import Model
from daskmom.model.waves import degree_of, usable_degree


class Operator(NamedTuple):
    """A variable of the dataset.

    `family` builds its array with those of the operators it shares work with, and leaves out any that the
    model does not define. `symmetric` means that block (j, i) is exactly the transpose of block (i, j).
    """

    dims: tuple[str, ...]
    units: str
    long_name: str
    family: Callable[[Model, Sweep], Mapping[str, da.Array]]
    symmetric: bool = False


def _impedance(_: Model, sweep: Sweep) -> Mapping[str, da.Array]:
    return impedance_arrays(sweep)


def _sparse(model: Model, sweep: Sweep) -> Mapping[str, da.Array]:
    return {
        name: array for name, array in sparse_arrays(sweep).items() if name != "X_surface" or model.reactive
    }


def _far_field(model: Model, sweep: Sweep) -> Mapping[str, da.Array]:
    return {} if model.theta is None or model.phi is None else far_field_arrays(sweep, model.theta, model.phi)


def _near_field(model: Model, sweep: Sweep) -> Mapping[str, da.Array]:
    return {} if model.points_off_surface is None else near_field_arrays(sweep, model.points_off_surface)


def _waves(model: Model, sweep: Sweep) -> Mapping[str, da.Array]:
    lmax = degree_of(model, sweep.frequency)
    return {} if lmax > MAX_DEGREE else wave_arrays(sweep, np.array(model.origin, float), model.extent, lmax)


def _dipoles(model: Model, sweep: Sweep) -> Mapping[str, da.Array]:
    return dipole_arrays(sweep, np.array(model.origin, float))


_STATIC = ("test", "basis")
_MATRIX = ("frequency", *_STATIC)
_DIRECTION = ("frequency", "theta", "phi", "polarization")
_POINT = ("frequency", "point", "xyz", "basis")

OPERATORS = {
    "Z": Operator(_MATRIX, "ohm m2", "impedance matrix", _impedance, True),
    "R": Operator(_MATRIX, "ohm m2", "radiation resistance matrix", _impedance, True),
    "X": Operator(_MATRIX, "ohm m2", "reactance matrix", _impedance, True),
    "omega_dZ": Operator(_MATRIX, "ohm m2", "frequency derivative of Z, times frequency", _impedance, True),
    "W": Operator(_MATRIX, "ohm m2", "stored energy matrix", _impedance, True),
    "Xm": Operator(_MATRIX, "ohm m2", "stored magnetic energy matrix", _impedance, True),
    "Xe": Operator(_MATRIX, "ohm m2", "stored electric energy matrix", _impedance, True),
    "ZMk": Operator(_MATRIX, "1", "dynamic magnetic part of Z", _impedance, True),
    "ZM0": Operator(_STATIC, "1", "static magnetic part of Z", _impedance, True),
    "ZEk": Operator(_MATRIX, "1", "dynamic electric part of Z", _impedance, True),
    "ZE0": Operator(_STATIC, "1", "static electric part of Z", _impedance, True),
    "TM": Operator(_MATRIX, "1", "magnetic part of the frequency derivative", _impedance, True),
    "TE": Operator(_MATRIX, "1", "electric part of the frequency derivative", _impedance, True),
    "Psi": Operator(_STATIC, "m2", "overlap matrix", _sparse, True),
    "A": Operator(_STATIC, "1", "adjacency matrix", _sparse, True),
    "R_ohm": Operator(_MATRIX, "ohm m2", "ohmic loss matrix", _sparse, True),
    "X_surface": Operator(_MATRIX, "ohm m2", "surface reactance matrix", _sparse, True),
    "Z_L": Operator(_MATRIX, "ohm m2", "matrix of lumped loads", _sparse, True),
    "Z_total": Operator(_MATRIX, "ohm m2", "impedance matrix with losses and loads", _impedance, True),
    "F": Operator((*_DIRECTION, "basis"), "ohm m", "far-field vector", _far_field),
    "U": Operator((*_DIRECTION, *_STATIC), "ohm m2 sr-1", "radiation intensity matrix", _far_field),
    "S": Operator(("frequency", "wave", "basis"), "ohm^0.5 m", "projection onto spherical waves", _waves),
    "R_alpha": Operator(("frequency", "test_wave", "wave"), "ohm m2", "R in spherical waves", _waves),
    "Ne": Operator(_POINT, "ohm", "electric near-field matrix", _near_field),
    "Nm": Operator(_POINT, "1", "magnetic near-field matrix", _near_field),
    "p_dipole": Operator(("frequency", "xyz", "basis"), "m2 s", "electric dipole moments", _dipoles),
    "m_dipole": Operator(("xyz", "basis"), "m3", "magnetic dipole moments", _dipoles),
    "P": Operator(_MATRIX, "m4 s2", "matrix of the squared electric dipole moment", _dipoles, True),
    "M": Operator(_STATIC, "m6", "matrix of the squared magnetic dipole moment", _dipoles, True),
}


def check_available(model: Model, frequency: np.ndarray, name: str) -> None:
    """Say why an operator cannot be made from a model, if it cannot."""
    if not isinstance(name, str) or name not in OPERATORS:
        raise InputError(f"Unknown variable {name!r}. {suggestion(str(name), OPERATORS)}")
    family = OPERATORS[name].family
    if family is _far_field and model.theta is None:
        raise InputError(f"{name} needs directions: give theta and phi.")
    if family is _near_field and model.points is None:
        raise InputError(f"{name} needs field points: give points.")
    if family is _waves:
        usable_degree(model, frequency)
    if name == "X_surface" and not model.reactive:
        raise InputError(
            "X_surface needs a surface_impedance with an imaginary part, or a dm.Conductor with a thickness."
        )
