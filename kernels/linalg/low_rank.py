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

    def times(self, X: np.ndarray, transposed: bool) -> np.ndarray:
        """The product with this tile or its transpose."""
        return self.v.T @ (self.u @ X) if transposed else self.u.T @ (self.v @ X)


class Column(NamedTuple):
    """Tiles above each other: each one's u, and their v in one stack."""

    u: list[np.ndarray]
    v: np.ndarray


def column_of(tiles: Sequence[LowRank]) -> Column:
    """From the top down."""
    return Column([tile.u for tile in tiles], np.concatenate([tile.v for tile in tiles]))


class TileMatrix:
    """A grid of low-rank tiles. The u are stacked by rows and the v by columns, for large products."""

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
    """A Bᵀ for two grids with the same columns. Tile (i, j) is the sum over columns of uᵢᵀ (vᵢ vⱼᵀ) uⱼ."""

    def __init__(self, A: Sequence[Column], B: Sequence[Column]) -> None:
        self._left, self._rows = _stacked(A)
        self._right, self._columns = (self._left, self._rows) if B is A else _stacked(B)
        self._cores = np.concatenate([(a.v @ b.v.T).ravel() for a, b in zip(A, B, strict=True)])

    def tile(self, i: int, j: int, negligible: float) -> LowRank:
        """Without the `negligible` part of each term. Every u has orthonormal rows."""
        left, right = self._left[i], self._right[j]
        u, v = (np.empty((min(len(left), len(right)), side.shape[1]), side.dtype) for side in (left, right))
        rows, columns = self._rows.take([i, i + 1, -1], axis=1), self._columns.take([j, j + 1, -1], axis=1)
        rank = _sum_of_cores(self._cores, rows, columns, left, right, negligible, u, v)
        return LowRank(u[:rank], v[:rank])


def _stacked(columns: Sequence[Column]) -> tuple[list[np.ndarray], np.ndarray]:
    """The u of each row in one stack, and where each tile's v begins in its column."""
    starts = np.cumsum([[0, *map(len, column.u)] for column in columns], axis=1)
    return [np.concatenate(row) for row in zip(*(column.u for column in columns), strict=True)], starts


@kernel
def _sum_of_cores(
    cores: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    negligible: float,
    u: np.ndarray,
    v: np.ndarray,
) -> int:
    at = top = first = rank = 0
    for p in range(len(rows)):
        whole = cores[at : at + rows[p, 2] * columns[p, 2]].reshape(rows[p, 2], columns[p, 2])
        core = whole[rows[p, 0] : rows[p, 1], columns[p, 0] : columns[p, 1]].copy()
        bottom, last = top + core.shape[0], first + core.shape[1]
        weights, directions = _pivoted_gram_schmidt(core, negligible)
        count = len(weights)
        if count > 0:
            u[rank : rank + count] = np.dot(weights, left[top:bottom])
            v[rank : rank + count] = np.dot(directions, right[first:last])
        at, top, first, rank = at + whole.size, bottom, last, rank + count
    return rank


@kernel
def _pivoted_gram_schmidt(A: np.ndarray, negligible: float) -> tuple[np.ndarray, np.ndarray]:
    """u and v, such that no row of A − uᵀ v is above `negligible`. A is left with that difference."""
    m, n = A.shape
    u, v = np.empty((min(m, n), m), A.dtype), np.empty((min(m, n), n), A.dtype)
    for rank in range(len(u)):
        largest, pivot = 0.0, 0
        for i in range(m):
            size = 0.0
            for j in range(n):
                size += A[i, j].real ** 2 + A[i, j].imag ** 2
            if size > largest:
                largest, pivot = size, i
        if not largest > negligible**2:
            return u[:rank], v[:rank]
        for j in range(n):
            v[rank, j] = A[pivot, j] * largest**-0.5
        np.dot(A, np.conj(v[rank]), u[rank])
        for i in range(m):
            weight = u[rank, i]
            for j in range(n):
                A[i, j] -= weight * v[rank, j]
    return u, v


def compressed(
    times: Callable[[np.ndarray, bool], np.ndarray],
    shape: tuple[int, int],
    dtype: type,
    threshold: float,
    guess: int,
) -> LowRank:
    """A tile without its singular values below `threshold`, by an adaptive randomized range finder.

    `times(X, transposed)` multiplies by it, and `guess` is about its rank. See Halko, Martinsson and Tropp
    (2011).
    """
    Q: np.ndarray = np.empty((shape[0], 0), dtype)
    drawn, count = 0, guess + _SPARE
    while (room := min(shape) - Q.shape[1]) > 0:
        Y = times(_gaussian(drawn, count, shape[1], dtype), False)
        for _ in range(2 * bool(drawn)):
            Y -= Q @ (Q.conj().T @ Y)
        directions, sizes, _ = _svd(Y)
        found = min(room, np.count_nonzero(sizes > _MARGIN * threshold * np.sqrt(count)))
        Q = np.hstack([Q, directions[:, :found]])
        if found <= count - _SPARE:
            break
        drawn, count = drawn + count, max(8, (drawn + count) // 2)
    if not Q.size:
        return LowRank(Q.T, np.empty((0, shape[1]), dtype))
    B = times(Q.conj(), True)
    right, sizes, left = _svd(B)
    rank = np.count_nonzero(sizes > threshold)
    return LowRank(left[:rank] @ Q.T, np.ascontiguousarray((right[:, :rank] * sizes[:rank]).T))


def _svd(A: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of a tall matrix. In single precision it comes from the Gram matrix in double, which is faster."""
    if A.dtype != np.complex64:
        return np.linalg.svd(A, full_matrices=False)
    wide = A.astype(complex)
    squares, vectors = np.linalg.eigh(wide.conj().T @ wide)
    sizes, vectors = np.sqrt(np.maximum(squares[::-1], 1e-60)), vectors[:, ::-1]
    return (
        (wide @ (vectors / sizes)).astype(A.dtype),
        sizes.astype(np.float32),
        vectors.conj().T.astype(A.dtype),
    )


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
