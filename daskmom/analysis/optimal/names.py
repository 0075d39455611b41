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
from daskmom.assembly.access import operator, provenance
from daskmom.assembly.catalogue import OPERATORS
from daskmom.assembly.provenance import Provenance
from daskmom.errors import InputError, suggestion
from daskmom.graph.operators.sparse import DTYPES
from daskmom.graph.solvers.drive import Drive
from daskmom.graph.solvers.expressions import FUNCTIONS, Form, Rows, Value
from daskmom.graph.solvers.quantities import constants, given_key, rows_key
from daskmom.kernels.optimization.terms import Gram
from daskmom.model.digests import contradicts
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

    def _of_operator(self, name: str) -> bool:
        """Whether its form is complex."""
        builder = self._builder
        if name == "Z_total" and provenance(builder.operators, name) > Provenance.STORED:
            self.inputs[name] = builder.matrix(name).imag
        elif name in _REACTANCES and (name != "W" or (builder.region and self._is_sum_of_energies())):
            self.reactances.update(_REACTANCES[name])
        elif name == "U":
            self._rows_of_operator("F")
            if np.size(builder.model.theta) * np.size(builder.model.phi) > 1:
                raise InputError("U needs one direction. Select it from the dataset, or write U(wave).")
        elif name not in OPERATORS:
            known = [*self._offered, *_REACTANCES, *OPERATORS, *constants(1)]
            raise InputError(f"Unknown name {name!r}. {suggestion(name, dict.fromkeys(known))}")
        elif "test" not in OPERATORS[name].dims:
            raise InputError(f'{name} has no quadratic form. Write "{name} @ I" or "abs({name} @ I)**2".')
        elif name not in DTYPES or builder.holds(name):
            self.inputs[name] = self._along_frequency(operator(builder.operators, name), name)[0]
            self.matrices += 1
            return self.inputs[name].dtype.kind == "c"
        return name in ("Z", "Z_total", "Z_L")

    def _is_sum_of_energies(self) -> bool:
        return all(
            provenance(self._builder.operators, name) <= Provenance.STORED for name in ("W", "Xm", "Xe")
        )

    def _rows_of_operator(self, name: str) -> da.Array:
        if name not in OPERATORS or "basis" not in OPERATORS[name].dims:
            known = [*self._offered, *(each for each, row in OPERATORS.items() if "basis" in row.dims)]
            raise InputError(
                f"{name!r} is no matrix that can multiply the current. {suggestion(name, known)}"
            )
        self.inputs[rows_key(name)] = self._along_frequency(operator(self._builder.operators, name), name)[0]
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
            _check_finite(matrix.data, name)
            self.values[name] = [matrix.data, matrix.indices, matrix.indptr]
        elif isinstance(value, Number) and not isinstance(value, bool):
            _check_finite(np.array(value, complex), name)
            self.given[name] = self.values[name] = complex(np.array(value, complex))
        else:
            array = _labelled(value, name, size)
            self.inputs[given_key(name)], self.given[name] = self._along_frequency(array, name)
            self.values[name] = (
                None
                if array.chunks
                else [array.dims, array.values, np.array(array.coords.get("frequency", 0))]
            )
        return self.given[name]

    def _along_frequency(self, array: xr.DataArray, name: str) -> tuple[da.Array, int]:
        """Over (frequency, row, column), with its rank at one frequency."""
        builder, frequency = self._builder, self._builder.sweep.frequency
        if contradicts(array.coords.to_dataset(), "mesh_digest", builder.model.mesh_digest):
            raise InputError(f"{name} belongs to another mesh.")
        if "frequency" in array.coords:
            if missing := np.setdiff1d(frequency, array.frequency).tolist():
                raise InputError(
                    f"{name} is not given at {missing[0]:.9g} Hz. To use the values of one frequency at all, "
                    "select it with drop=True."
                )
            if "frequency" in array.dims and not np.array_equal(array.frequency, frequency):
                array = array.drop_duplicates("frequency").sel(frequency=frequency)
        if array.sizes.get("frequency", len(frequency)) != len(frequency):
            raise InputError(
                f"{name} has {array.sizes['frequency']} frequencies, but the operators {len(frequency)}."
            )
        own = [dim for dim in array.dims if dim != "frequency"]
        if "test" in own and (
            others := [dim for dim in own if dim not in ("test", "basis") and array.sizes[dim] > 1]
        ):
            raise InputError(f"{name} holds a matrix for each {others[0]}. Select one, or sum over them.")
        data = da.asarray(array.transpose("frequency", ..., "basis", missing_dims="ignore").data, chunks=-1)
        data = data if "frequency" in array.dims else da.broadcast_to(data, (len(frequency), *data.shape))
        count = int(np.prod([array.sizes[dim] for dim in own]))
        columns = array.sizes.get("basis", count)
        data = data.rechunk({0: 1}).reshape(len(frequency), count // columns, columns)
        return data.astype(np.result_type(data.dtype, float)), 2 if count > columns or "test" in own else int(
            count > 1
        )


def _stand_in(is_complex: bool) -> Form:
    return Form({Gram(np.ones((1, 1))): unit for unit in (1, 1j)[: 1 + is_complex]})


def _labelled(value: Any, name: str, size: int) -> xr.DataArray:
    if not isinstance(value, xr.DataArray):
        try:
            plain = value if isinstance(value, da.Array) else np.array(value)
        except (TypeError, ValueError):
            plain = np.array(None)
        if plain.ndim > 2:
            raise InputError(f"{name} has {plain.ndim} dimensions. Label them, as a DataArray along basis.")
        rows = "test" if plain.shape == (size, size) else "row"
        value = xr.DataArray(plain, dims=(rows, "basis")[2 - plain.ndim :])
    if value.dtype.kind not in "iufc" or not value.size:
        raise InputError(f"{name} must be a number, an array of numbers, a dm.Port or a dm.PlaneWave.")
    if not value.chunks:
        _check_finite(value.values, name)
    return value


def _check_finite(values: np.ndarray, name: str) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds values that are not finite.")
