"""Rough tiles of the matrix M that is factorized, from a block of L and P."""

import itertools
from collections.abc import Iterator

import numpy as np

from daskmom.kernels.compression.balance import Balance
from daskmom.kernels.compression.blocks import IMAGE_SIGNS, Block, Coupling, Panel
from daskmom.kernels.compression.partition import LEAF, Partition
from daskmom.kernels.constants import Z0
from daskmom.kernels.geometry.cluster import has_half
from daskmom.kernels.jit.compilation import kernel
from daskmom.kernels.linalg.low_rank import LowRank
from daskmom.kernels.sparse.operators import add_sparse

# Terms of a coupling that are expanded at a time, and the share of the threshold below which one is dropped.
_TERMS, _NEGLIGIBLE = 12, 0.2


class _Side:
    """One panel of a block."""

    def __init__(self, partition: Partition, balance: Balance, number: int, panel: Panel) -> None:
        leaves = partition.leaves_of(number)
        self.panel, self.functions = panel, partition.functions_of(leaves)
        self.scale = balance.scale[self.functions]
        self.charge = self.scale * partition.space.functions.length[self.functions]
        first = np.repeat(partition.first_slot[leaves], LEAF)[: len(self.scale), None]
        self.slots = partition.slots[self.functions] - first

    def leaf(self, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        own = slice(n * LEAF, (n + 1) * LEAF)
        return self.scale[own], self.charge[own], self.slots[own]

    def expanded(self, leaves: tuple[int, int], terms: np.ndarray) -> np.ndarray:
        """Rows on points as (term, x, y, z or charge, function)."""
        parts, at = [], 0
        for n in range(*leaves):
            (points, current, charge), (scale, weight, slots) = self.panel.skeletons[n], self.leaf(n)
            own, at = terms[:, at : at + len(points)], at + len(points)
            part = np.empty((len(terms), 4, len(scale)), terms.dtype)
            part[:, :3] = (own @ current.reshape(len(points), -1)).reshape(len(terms), 3, -1) * scale
            potentials = own @ charge
            part[:, 3] = (
                potentials[:, slots[:, 0]] * has_half(slots)[:, 0] - potentials[:, slots[:, 1]]
            ) * weight
            parts.append(part)
        return np.concatenate(parts, axis=2)


class SystemTiles:
    """Called with a row and a column of tiles within the block. `heights` are those of its rows."""

    def __init__(
        self,
        partition: Partition,
        balance: Balance,
        k: float,
        place: tuple[int, int],
        panels: tuple[Panel, Panel],
        block: Block,
        dtype: type,
        threshold: float,
    ) -> None:
        self._test, self._source = (
            _Side(partition, balance, *each) for each in zip(place, panels, strict=True)
        )
        self._block, self._dtype, self._small = block, dtype, _NEGLIGIBLE * threshold
        self._edge, self._factors = partition.tile, (k * Z0, -balance.weight * Z0 / k)
        self._added = balance.added[self._test.functions, self._source.functions]
        self._added = (-1j * self._test.scale[:, None] * self._added * self._source.scale).tocsr()
        self._far = [list(twins) for _, twins in itertools.groupby(block.far, lambda each: each[:2])]
        self._expanded: dict[int, LowRank] = {}
        rows = len(self._test.scale)
        self.heights = [min(self._edge, rows - top) for top in range(0, rows, self._edge)]

    def __call__(self, i: int, j: int) -> np.ndarray | LowRank:
        """Dense, unless one coupling covers it."""
        edge, count = self._edge, self._edge // LEAF
        top, left = i * edge, j * edge
        added = self._added[top : top + edge, left : left + edge]
        near = [pair for pair in self._block.near if (pair.row // count, pair.column // count) == (i, j)]
        far = []
        for n, twins in enumerate(self._far):
            (first, stop), (start, end) = (LEAF * np.array(run) for run in twins[0][:2])
            if first < top + edge and top < stop and start < left + edge and left < end:
                if n not in self._expanded:
                    terms = zip(*(term for each in twins for term in self._expand(each)), strict=True)
                    self._expanded[n] = LowRank(*map(np.concatenate, terms))
                u, v = self._expanded[n]
                u, v = (
                    u[:, max(top - first, 0) : top + edge - first],
                    v[:, max(left - start, 0) : left + edge - start],
                )
                kept = _sizes(u, v) > self._small
                far.append((max(first - top, 0), max(start - left, 0), LowRank(u[kept], v[kept])))
        if len(far) == 1 and not near and not added.nnz:
            return far[0][2]
        M = np.empty(added.shape, self._dtype)
        for a, b, (u, v) in far:
            np.matmul(u.T, v, out=M[a : a + u.shape[1], b : b + v.shape[1]])
        for a, b, L, P in near:
            corner = a * LEAF - top, b * LEAF - left
            _near(M, *corner, L, P, *self._factors, *self._test.leaf(a), *self._source.leaf(b))
        if self._block.diagonal and i == j:
            for at in range(LEAF, len(M), LEAF):
                M[:at, at : at + LEAF] = M[at : at + LEAF, :at].T
        return add_sparse(M, added)

    def _expand(self, coupling: Coupling) -> Iterator[LowRank]:
        """Runs of its terms, until they are negligible."""
        factors = np.repeat(self._factors, [3, 1]) * (IMAGE_SIGNS if coupling.image else 1)
        for at in range(0, max(len(coupling.u), 1), _TERMS):
            u = self._test.expanded(coupling.rows, coupling.u[at : at + _TERMS])
            v = self._source.expanded(coupling.columns, coupling.v[at : at + _TERMS])
            v *= factors.astype(v.real.dtype)[:, None]
            u, v = (each.reshape(-1, each.shape[2]).astype(self._dtype, copy=False) for each in (u, v))
            yield LowRank(u, v)
            if not (_sizes(u[-8:], v[-8:]) > self._small).any():
                break


def _sizes(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(u, u).real * np.vecdot(v, v).real)


@kernel
def _near(
    M: np.ndarray,
    top: int,
    left: int,
    L: np.ndarray,
    P: np.ndarray,
    magnetic: float,
    electric: float,
    test_scale: np.ndarray,
    test_charge: np.ndarray,
    test_slots: np.ndarray,
    scale: np.ndarray,
    charge: np.ndarray,
    slots: np.ndarray,
) -> None:
    field = np.empty(P.shape[1], np.complex128)
    for m in range(L.shape[0]):
        # A function that flows out of the ground has one slot, and the ground no potential.
        plus, minus = test_slots[m]
        for t in range(len(field)):
            field[t] = (complex(P[plus, t]) if plus != minus else 0j) - complex(P[minus, t])
        a, b = magnetic * test_scale[m], electric * test_charge[m]
        for n in range(L.shape[1]):
            drop = (field[slots[n, 0]] if slots[n, 0] != slots[n, 1] else 0j) - field[slots[n, 1]]
            M[top + m, left + n] = a * scale[n] * L[m, n] + b * charge[n] * drop
