"""A square matrix at one frequency as a solver sees it, wherever its entries come from."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from daskmom.graph.operators.sweep import Sweep
from daskmom.kernels.sparse.operators import add_sparse

Blocks = list[list[np.ndarray]]


class Matrix(ABC):
    """Gives blocks `[rows, columns]` for slices of unit step, and products. A block must not be changed.

    `spans` are the rows, and the columns, of the blocks that it is made of.
    """

    spans: list[slice]

    @abstractmethod
    def _dense(self, rows: range, columns: range) -> Blocks:
        """Some of the blocks that it is made of, by their numbers, without any sparse part."""

    def __len__(self) -> int:
        return self.spans[-1].stop

    def __getitem__(self, place: tuple[slice, slice]) -> np.ndarray:
        numbers, inside = [], []
        for start, stop, _ in (side.indices(len(self)) for side in place):
            used = [n for n, span in enumerate(self.spans) if span.start < stop and start < span.stop]
            numbers.append(range(used[0], used[-1] + 1))
            inside.append(slice(start - self.spans[used[0]].start, stop - self.spans[used[0]].start))
        return joined(self._dense(*numbers))[tuple(inside)]

    def __matmul__(self, X: np.ndarray) -> np.ndarray:
        every = range(len(self.spans))
        rows = (zip(self._dense(range(i, i + 1), every)[0], self.spans, strict=True) for i in every)
        return np.concatenate([sum(block @ X[span] for block, span in row) for row in rows])

    def radiated(self, I: np.ndarray) -> np.ndarray | None:
        """IᴴRI for each row of I, if R is at hand."""
        return None


class BlockMatrix(Matrix):
    """A stored or edited matrix whose blocks are in memory. They are given row by row."""

    def __init__(self, spans: list[slice], *blocks: np.ndarray) -> None:
        self.spans, self._blocks = spans, [np.asarray(block)[0] for block in blocks]

    def _dense(self, rows: range, columns: range) -> Blocks:
        return [[self._blocks[i * len(self.spans) + j] for j in columns] for i in rows]


class AssembledMatrix(Matrix):
    """Z_total of a formulation. `upper` gives the upper blocks of Z, row by row, and is read on first use."""

    def __init__(self, sweep: Sweep, k: float, upper: Iterable[np.ndarray]) -> None:
        self.spans, self._given = sweep.spans, upper
        self._added = sweep.formulation.sparse.matrix("Z_added", k)

    @cached_property
    def _upper(self) -> dict[tuple[int, ...], np.ndarray]:
        places = itertools.combinations_with_replacement(range(len(self.spans)), 2)
        return dict(zip(places, self._given, strict=True))

    def _dense(self, rows: range, columns: range) -> Blocks:
        return [[self._upper[i, j] if i <= j else self._upper[j, i].T for j in columns] for i in rows]

    def __getitem__(self, place: tuple[slice, slice]) -> np.ndarray:
        Z = super().__getitem__(place)
        if not self._added.nnz:
            return Z
        is_view = any(np.may_share_memory(Z, block) for block in self._upper.values())
        return add_sparse(Z.copy() if is_view else Z, self._added[place])

    def __matmul__(self, X: np.ndarray) -> np.ndarray:
        return super().__matmul__(X) + self._added @ X

    def radiated(self, I: np.ndarray) -> np.ndarray:
        """In real arithmetic, so that neither the reactance nor the loss can drown it."""
        parts, form = np.vstack([I.real, I.imag]), np.zeros(2 * len(I))
        for (i, j), Z in self._upper.items():
            product = (parts[:, self.spans[i]] @ np.ascontiguousarray(Z).view(float))[:, ::2]
            form += (1 + (j > i)) * (product * parts[:, self.spans[j]]).sum(axis=1)
        return form.reshape(2, -1).sum(axis=0)


def joined(blocks: Blocks) -> np.ndarray:
    """One array from its blocks, without a copy if there is only one."""
    return blocks[0][0] if len(blocks) == len(blocks[0]) == 1 else np.block(blocks)
