"""Matrices of low-rank tiles, and the compression of a tile that is known only by its products."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from daskmom.kernels.jit.compilation import kernel

# Samples beyond the rank that they reveal, and the share of the threshold down to which they are followed.
_SPARE, _MARGIN = 3, 0.5


class LowRank(NamedTuple):
    """The tile uᵀ v."""

    u: np.ndarray
    v: np.ndarray


class Column(NamedTuple):
    """Tiles above each other: each one's u, and their v in one stack."""

    u: list[np.ndarray]
    v: np.ndarray


def column_of(tiles: Sequence[LowRank]) -> Column:
    """From the top down."""
    return Column([tile.u for tile in tiles], np.concatenate([tile.v for tile in tiles]))


class TileMatrix:
    """A grid of low-rank tiles. The u are stacked by rows and the v by columns, so that products are large."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._ranks = np.array([[len(u) for u in column.u] for column in columns]).T
        self._u = [np.concatenate(row) for row in zip(*(column.u for column in columns), strict=True)]
        self._v = [column.v for column in columns]
        rows = np.repeat(np.tile(np.arange(len(self._u)), len(columns)), self._ranks.T.ravel())
        self._by_rows = np.argsort(rows, kind="stable")

    def columns(self) -> list[Column]:
        """As views."""
        ends = np.cumsum(self._ranks, axis=1)
        spans = np.stack([ends - self._ranks, ends], axis=-1).transpose(1, 0, 2).tolist()
        return [
            Column([u[start:stop] for u, (start, stop) in zip(self._u, own, strict=True)], v)
            for own, v in zip(spans, self._v, strict=True)
        ]

    def times(self, X: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The product with this matrix or its transpose."""
        first, second = (self._u, self._v) if transposed else (self._v, self._u)
        parts = _pieces(X, [stack.shape[1] for stack in first])
        inner = np.concatenate([stack @ part for stack, part in zip(first, parts, strict=True)])
        inner = inner[np.argsort(self._by_rows) if transposed else self._by_rows]
        product = np.empty((sum(stack.shape[1] for stack in second), X.shape[1]), inner.dtype)
        outputs = _pieces(product, [stack.shape[1] for stack in second])
        for stack, part, out in zip(second, _pieces(inner, list(map(len, second))), outputs, strict=True):
            np.matmul(stack.T, part, out=out)
        return product


def _pieces(X: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    pieces, start = [], 0
    for size in sizes:
        pieces.append(X[start : start + size])
        start += size
    return pieces


class Products:
    """A Bᵀ for two grids with the same columns. Its tile (i, j) is left[i]ᵀ C right[j], with C block diagonal."""

    def __init__(self, A: Sequence[Column], B: Sequence[Column]) -> None:
        self._left, self._rows = _stacked(A)
        self._right, self._columns = (self._left, self._rows) if B is A else _stacked(B)
        self._cores = np.concatenate([(a.v @ b.v.T).ravel() for a, b in zip(A, B, strict=True)])

    def times(self, i: int, j: int, X: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The product with tile (i, j) or its transpose."""
        first, second = (self._left[i], self._right[j]) if transposed else (self._right[j], self._left[i])
        return second.T @ self._middle(i, j, first @ X, transposed)

    def tile(self, i: int, j: int) -> LowRank:
        """Tile (i, j), with the sum of the ranks in row i."""
        return LowRank(self._left[i], self._middle(i, j, self._right[j], False))

    def _middle(self, i: int, j: int, X: np.ndarray, transposed: bool) -> np.ndarray:
        out = np.zeros((len(self._right[j] if transposed else self._left[i]), X.shape[1]), X.dtype)
        _block_diagonal(self._cores, self._rows, self._columns, i, j, transposed, X, out)
        return out


def _stacked(columns: Sequence[Column]) -> tuple[list[np.ndarray], np.ndarray]:
    """The u of each row in one stack, and where each tile's v begins in its column."""
    starts = np.cumsum([[0, *map(len, column.u)] for column in columns], axis=1)
    return [np.concatenate(row) for row in zip(*(column.u for column in columns), strict=True)], starts


@kernel
def _block_diagonal(
    cores: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    i: int,
    j: int,
    transposed: bool,
    X: np.ndarray,
    out: np.ndarray,
) -> None:
    at = top = left = 0
    for p in range(len(rows)):
        whole = cores[at : at + rows[p, -1] * columns[p, -1]].reshape(rows[p, -1], columns[p, -1])
        core = whole[rows[p, i] : rows[p, i + 1], columns[p, j] : columns[p, j + 1]].copy()
        bottom, right = top + core.shape[0], left + core.shape[1]
        if core.size and transposed:
            np.dot(core.T, X[top:bottom], out[left:right])
        elif core.size:
            np.dot(core, X[left:right], out[top:bottom])
        at, top, left = at + whole.size, bottom, right


def compressed(
    times: Callable[[np.ndarray, bool], np.ndarray],
    shape: tuple[int, int],
    dtype: type,
    threshold: float,
    guess: int,
) -> LowRank:
    """A tile without its singular values below `threshold`, by an adaptive randomized range finder.

    `times(X, transposed)` multiplies by it, and `guess` is about its rank (Halko, Martinsson and Tropp, 2011).
    """
    Q: np.ndarray = np.empty((shape[0], 0), dtype)
    drawn, count = 0, guess + _SPARE
    while (room := min(shape) - Q.shape[1]) > 0:
        Y = times(_gaussian(drawn, count, shape[1], dtype), False)
        for _ in range(2 * bool(drawn)):
            Y -= Q @ (Q.conj().T @ Y)
        directions, sizes, _ = np.linalg.svd(Y, full_matrices=False)
        found = min(room, np.count_nonzero(sizes > _MARGIN * threshold * np.sqrt(count)))
        Q = np.hstack([Q, directions[:, :found]])
        if found <= count - _SPARE:
            break
        drawn, count = drawn + count, max(8, (drawn + count) // 2)
    if not Q.size:
        return LowRank(Q.T, np.empty((0, shape[1]), dtype))
    B = times(Q.conj(), True)
    right, sizes, left = np.linalg.svd(B, full_matrices=False)
    rank = np.count_nonzero(sizes > threshold)
    return LowRank(left[:rank] @ Q.T, np.ascontiguousarray((right[:, :rank] * sizes[:rank]).T))


def _gaussian(first: int, count: int, size: int, dtype: type) -> np.ndarray:
    """Columns `first` and on of a fixed random matrix."""
    runs = range(first // 32, (first + count - 1) // 32 + 1)
    columns = np.concatenate([_random_rows(run, 1 << (size - 1).bit_length())[:, :size] for run in runs])
    return columns[first % 32 : first % 32 + count].T.astype(dtype, "C")


@cache
def _random_rows(seed: int, size: int) -> np.ndarray:
    return (np.random.default_rng(seed).standard_normal((32, 2 * size), np.float32) / 2**0.5).view(
        np.complex64
    )
