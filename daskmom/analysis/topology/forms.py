"""The linear and quadratic forms that objectives have asked for."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from scipy.sparse import csr_array, issparse

from daskmom.analysis.own_arrays import check_finite, matched
from daskmom.analysis.per_frequency import PerFrequency
from daskmom.assembly.access import is_unchanged
from daskmom.assembly.catalogue import OPERATORS
from daskmom.errors import InputError, suggestion
from daskmom.graph.operators.sparse import DTYPES
from daskmom.graph.solvers.drive import Drive
from daskmom.graph.solvers.topology_structure import Wave
from daskmom.mesh.ground import check_above_ground
from daskmom.model.ports.excitations import PlaneWave, polarization_components
from daskmom.model.recipes import hashed

_SQUARE = [name for name, entry in OPERATORS.items() if entry.dims[-2:] == ("test", "basis")]


class Forms:
    """`rows` are the linear forms after the port's, and `matrices` the user's quadratic ones by their labels.

    A label is a digest of the values, or else the name of a lazy array. Then the forms are not `is_known`.
    """

    def __init__(self, builder: PerFrequency, drive: Drive) -> None:
        self._builder, operators = builder, builder.operators
        self.voltage, self.reference = complex(drive.voltage[0]), complex(drive.reference[0])
        self.is_own_Z = is_unchanged(operators, "Z_total")
        self.is_own_energy = self.is_own_Z and is_unchanged(operators, "Xm", "Xe")
        self.is_lossless = self.is_own_Z and builder.model.lossless
        self.rows: dict[str, Any] = {}
        self.matrices: dict[str, Any] = {}
        self.is_known = True

    def of_wave(self, wave: PlaneWave) -> int:
        """The number of the reaction with a plane wave."""
        check_above_ground(self._builder.model.mesh, wave.theta, "The direction of the gain")
        row = Wave(wave.theta, wave.phi, polarization_components(wave))
        return self._number(hashed("wave", *row), row)

    def of_row(self, row: Any) -> int:
        """The number of a user's vector."""
        row = self._checked(row, ("basis",), "linear")
        return self._number(self._label(row), row)

    def of_matrix(self, matrix: Any) -> str:
        """The label of a user's matrix."""
        if not isinstance(matrix, str):
            matrix = self._checked(matrix, ("test", "basis"), "quadratic")
            self.matrices[label := self._label(matrix)] = matrix
            return label
        if matrix not in _SQUARE:
            raise InputError(f"{matrix!r} is no square operator. {suggestion(matrix, _SQUARE)}")
        is_sparse = matrix in DTYPES and not self._builder.holds(matrix)
        self.matrices[f"operator {matrix}"] = (
            matrix if is_sparse else self._along(self._builder.matrix(matrix), 2)
        )
        return f"operator {matrix}"

    def _number(self, label: str, row: Any) -> int:
        self.rows.setdefault(label, row)
        return 1 + list(self.rows).index(label)

    def _label(self, values: Any) -> str:
        if isinstance(values, da.Array):
            self.is_known = False
            return values.name
        return hashed(values.data, values.indices, values.indptr) if issparse(values) else hashed(values)

    def _checked(self, values: Any, dims: tuple[str, ...], what: str) -> Any:
        """A NumPy or sparse array, or a lazy one that starts with frequency."""
        shape, frequency = (self._builder.unknowns,) * len(dims), self._builder.sweep.frequency
        name = f"The array of the objective's {what} form"
        if isinstance(values, xr.DataArray):
            array = matched(values, name, self._builder.model, frequency)
            shape = (len(frequency), *shape) if "frequency" in array.dims else shape
            values = array.transpose("frequency", ..., "basis", missing_dims="ignore").data
        if issparse(values) and len(dims) == 2:
            values = csr_array(values, copy=True)
            values.sum_duplicates()
        elif not isinstance(values, da.Array):
            values = np.array(values)
        if values.shape != shape or values.dtype.kind not in "biufc":
            raise InputError(
                f"An objective's {what} form needs numbers along {dims}, of the shape {shape}, not "
                f"{values.dtype} of the shape {values.shape}."
            )
        if not isinstance(values, da.Array):
            check_finite(values.data if issparse(values) else values, name)
        values = values.astype(complex if values.dtype.kind == "c" else float)
        is_fixed = not isinstance(values, da.Array) and len(shape) == len(dims)
        return values if is_fixed else self._along(da.asarray(values), len(dims))

    def _along(self, values: da.Array, axes: int) -> da.Array:
        """With one frequency in each block. A vector becomes a matrix of one row."""
        values = da.broadcast_to(values, (len(self._builder.k), *values.shape[-axes:])).rechunk({0: 1})
        return values if axes == 2 else values[:, None]
