"""A stored, compressed Z as a lazy dense array."""

from functools import cached_property

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import Index, Step, lazy_array
from daskmom.graph.operators.stored_blocks import Records, StoredMatrix
from daskmom.graph.operators.sweep import Sweep
from daskmom.kernels.compression.entries import Rows, reactance_block, rows_of
from daskmom.kernels.compression.partition import Partition


def dense_view(stored: StoredMatrix, sweep: Sweep, leading: Index) -> da.Array:
    """Z over (test, basis), behind a `leading` dimension of frequencies or none. It is exactly symmetric.

    The sweep has the stored frequencies, and its chunks hold whole leaves. X comes from the blocks, but R
    from the model: on a small structure it is less than the error of their compression.
    """
    chunks = (*((1,) * count for count in leading), sweep.sizes, sweep.sizes)
    return lazy_array(f"stored_Z-{stored.token}", chunks, complex, _Blocks(stored, sweep))


class _Blocks:
    def __init__(self, stored: StoredMatrix, sweep: Sweep) -> None:
        self._stored, self._sweep = stored, sweep
        self._rows: dict[int, Rows] = {}

    def __reduce__(self) -> tuple[type, tuple[StoredMatrix, Sweep]]:
        return type(self), (self._stored, self._sweep)

    def __call__(self, index: Index) -> Step:
        stored, sweep, (*leading, row, column) = self._stored, self._sweep, index
        f, i, j = sum(leading), min(row, column), max(row, column)
        k = float(sweep.k[f])
        R = Step(sweep.formulation.blocks, sweep[i], None if i == j else sweep[j], ("R",), k)
        sides = self._rows_of(i), None if i == j else self._rows_of(j)
        key = f"expand-{stored.token}-{sweep.chunk}", f, i, j
        upper = Step(_upper_block, R, stored.records(f), k, *sides, key=key)
        return Step(_placed, upper, row > column, len(index))

    @cached_property
    def _partition(self) -> Partition:
        return self._stored.partition(self._sweep.space)

    def _rows_of(self, i: int) -> Rows:
        if i not in self._rows:
            self._rows[i] = rows_of(self._partition, self._sweep.spans[i].start, self._sweep.spans[i].stop)
        return self._rows[i]


def _upper_block(
    assembled: dict[str, np.ndarray], records: Records, k: float, test: Rows, source: Rows | None
) -> np.ndarray:
    X = reactance_block(test, source or test, k, records.panel, records.block)
    return assembled["R"] + 1j * (X if source else (X + X.T) / 2)


def _placed(upper: np.ndarray, transposed: bool, dimensions: int) -> np.ndarray:
    return np.array(upper.T if transposed else upper, copy=None, ndmin=dimensions)
