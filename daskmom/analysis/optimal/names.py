"""Checking the names in the texts of an optimal current, and finding the arrays that its tasks need."""

import keyword
from collections.abc import Mapping
from numbers import Number
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy.sparse import csr_array, issparse

from daskmom.analysis.optimization import Optimization
from daskmom.analysis.own_arrays import along_frequency, check_finite, check_rows_match, labelled
from daskmom.assembly.access import is_unchanged, operator
from daskmom.assembly.catalogue import OPERATORS
from daskmom.errors import InputError, suggestion
from daskmom.graph.operators.sparse import DTYPES
from daskmom.graph.solvers.drive import Drive
from daskmom.graph.solvers.expressions import FUNCTIONS, Form, Rows, Value
from daskmom.graph.solvers.quantities import constants, given_key, rows_key
from daskmom.kernels.optimization.terms import Gram
from daskmom.model.ports.drive import place
from daskmom.model.ports.excitations import PlaneWave, Port

# The reactances that each of these names needs. Its other parts are sparse or of low rank.
_REACTANCES = {
    **dict.fromkeys(("P_rad", "P_loss", "R"), ()),
    **dict.fromkeys(("W_m", "W_e", "W"), ("Xm", "Xe")),
    **dict.fromkeys(("X", "Z", "Z_total"), ("X",)),
    "Xm": ("Xm",),
    "Xe": ("Xe",),
}


class CheckedNames:
    """`Names` whose values are stand-ins of the right kind. It notes what the true ones need.

    `given` is as the task takes it, and `values` has the user's own for the recipe.
    """

    def __init__(self, builder: Optimization, given: Mapping[str, Any]) -> None:
        self._builder, self._offered = builder, given
        self.given: dict[str, Any] = {}
        self.values: dict[str, Any] = {}
        self.inputs: dict[str, da.Array] = {}
        self.reactances: set[str] = set()
        self._arrays: dict[str, xr.DataArray] = {}
        self.matrices = 0
        self.has_complex_matrix = False
        for name in given:
            if not (isinstance(name, str) and name.isascii() and name.isidentifier()) or keyword.iskeyword(
                name
            ):
                raise InputError(f"given needs names such as 'V' or 'R_TM' for its keys, not {name!r:.60}.")
            if name == "I" or (name in FUNCTIONS and name != "U"):
                raise InputError(f"The name {name!r} has a meaning of its own. Choose another in given.")

    def value(self, name: str) -> Value:
        if name not in self._offered:
            return constants(self._builder.k[0]).get(name) or _stand_in(self._of_operator(name))
        given, size = self._taken(name), self._builder.unknowns
        if isinstance(given, complex):
            return given
        if isinstance(given, Drive):
            return _stand_in(True)
        array = given if issparse(given) else self.inputs[given_key(name)]
        if not issparse(given) and given < 2:
            # No sum of this and simple numbers is zero.
            return Rows(0.0, np.ones(array.shape[-1])) if given else complex(np.euler_gamma)
        if array.shape[-2:] != (size, size):
            raise InputError(
                f"{name} is {array.shape[-2]:,} × {array.shape[-1]:,}, but a quadratic form needs {size:,} × "
                f'{size:,}. For rows that multiply the current, write "{name} @ I".'
            )
        self.matrices += not issparse(given)
        self.has_complex_matrix |= array.dtype.kind == "c"
        return _stand_in(False)

    def rows(self, name: str) -> np.ndarray:
        if name not in self._offered:
            array = self._rows_of_operator(name)
        elif isinstance(given := self._taken(name), complex | Drive):
            raise InputError(f"{name} is no matrix or row, so it cannot multiply the current.")
        else:
            array = given if issparse(given) else self.inputs[given_key(name)]
        if array.shape[-1] != self._builder.unknowns:
            raise InputError(
                f"{name} has {array.shape[-1]:,} columns, but there are {self._builder.unknowns:,} unknowns."
            )
        return np.ones((array.shape[-2], 1))

    def intensity(self, name: str) -> Form:
        if not isinstance(self._offered.get(name), PlaneWave):
            raise InputError(
                f'U({name}) needs a direction, as in given={{"{name}": dm.PlaneWave(theta, phi)}}.'
            )
        self._taken(name)
        return _stand_in(False)

    def check_labels(self) -> None:
        """After all texts: refuse values for rows that have other labels."""
        check_rows_match(self._arrays)

    def _of_operator(self, name: str) -> bool:
        """Whether its form is complex."""
        builder = self._builder
        if name == "Z_total" and not is_unchanged(builder.operators, name):
            self.inputs[name] = builder.matrix(name).imag
        elif name in _REACTANCES and (name != "W" or self._is_sum_of_energies()):
            self.reactances.update(_REACTANCES[name])
        elif name == "U":
            self._rows_of_operator("F")
            if self._arrays["F"].sizes["theta"] * self._arrays["F"].sizes["phi"] > 1:
                raise InputError("U needs one direction. Select it from the dataset, or write U(wave).")
        elif name not in OPERATORS:
            known = [*self._offered, *_REACTANCES, *OPERATORS, *constants(1)]
            raise InputError(f"Unknown name {name!r}. {suggestion(name, dict.fromkeys(known))}")
        elif "test" not in OPERATORS[name].dims:
            raise InputError(f'{name} has no quadratic form. Write "{name} @ I" or "abs({name} @ I)**2".')
        elif name not in DTYPES or builder.holds(name):
            self.inputs[name] = self._along_frequency(operator(builder.operators, name), name)
            self.matrices += 1
            return self.inputs[name].dtype.kind == "c"
        return name in ("Z", "Z_total", "Z_L")

    def _is_sum_of_energies(self) -> bool:
        return bool(self._builder.region) and is_unchanged(self._builder.operators, "W", "Xm", "Xe")

    def _rows_of_operator(self, name: str) -> da.Array:
        if name not in OPERATORS or "basis" not in OPERATORS[name].dims:
            known = [*self._offered, *(each for each, row in OPERATORS.items() if "basis" in row.dims)]
            raise InputError(
                f"{name!r} is no matrix that can multiply the current. {suggestion(name, known)}"
            )
        self.inputs[rows_key(name)] = self._along_frequency(operator(self._builder.operators, name), name)
        return self.inputs[rows_key(name)]

    def _taken(self, name: str) -> Any:
        """One of the user's values, as the task takes it."""
        if name in self.given:
            return self.given[name]
        value, size = self._offered[name], self._builder.unknowns
        if isinstance(value, Port | PlaneWave):
            self.given[name] = drive = place(self._builder.model.mesh, value)
            self.values[name] = list(vars(drive).values())
        elif issparse(value):
            self.given[name] = matrix = csr_array(value.reshape(-1, value.shape[-1]), copy=True) * 1.0
            check_finite(matrix.data, name)
            self.values[name] = [matrix.data, matrix.indices, matrix.indptr]
        elif isinstance(value, Number) and not isinstance(value, bool):
            check_finite(np.array(value, complex), name)
            self.given[name] = self.values[name] = complex(np.array(value, complex))
        else:
            array = labelled(value, name, size)
            self.inputs[given_key(name)] = held = self._along_frequency(array, name)
            self.given[name] = 2 if held.shape[1] > 1 or "test" in array.dims else int(held.shape[2] > 1)
            self.values[name] = (
                None
                if array.chunks
                else [array.dims, array.values, np.array(array.coords.get("frequency", 0))]
            )
        return self.given[name]

    def _along_frequency(self, array: xr.DataArray, name: str) -> da.Array:
        self._arrays[name] = array
        return along_frequency(array, name, self._builder.model, self._builder.sweep.frequency)


def _stand_in(is_complex: bool) -> Form:
    return Form({Gram(np.ones((1, 1))): unit for unit in (1, 1j)[: 1 + is_complex]})
