"""A rough left-looking factorization M ≈ G Gᵀ whose tiles off the diagonal have low rank.

Each tile is compressed once, from random products with M's tile less all its updates (Boukaram, Zampini,
Turkiyyah and Keyes, 2021). So G Gᵀ differs from M by what was cut off, and by no more.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from daskmom.kernels.linalg.cholesky import BLOCK, factorize
from daskmom.kernels.linalg.low_rank import Column, LowRank, Products, TileMatrix, column_of, compressed
from daskmom.kernels.linalg.refinement import condition_limit

_STRIP = 4 * BLOCK
# The share of the threshold below which a term of an update is dropped.
_NEGLIGIBLE = 0.3

Tiles = Callable[[int, int], np.ndarray | LowRank]


class Root:
    """C, where C Cᵀ is a diagonal tile less its updates, in strips of rows with inverted diagonal parts."""

    def __init__(self, M: np.ndarray, updates: Sequence[LowRank]) -> None:
        def part(rows: slice, columns: slice) -> np.ndarray:
            return M[rows, columns] - sum(u[:, rows].T @ v[:, columns] for u, v in updates)

        self.size, G = len(M), factorize(part, len(M), M.dtype.type, condition_limit(M.dtype.type))
        self._strips = []
        for top in range(0, len(G), _STRIP):
            square = G[top : top + _STRIP, top : top + _STRIP]
            inverse = np.eye(len(square), dtype=G.dtype)
            for at in range(0, len(square), BLOCK):
                rows = slice(at, at + BLOCK)
                inverse[rows] = square[rows, rows] @ (inverse[rows] - square[rows, :at] @ inverse[:at])
            self._strips.append((slice(top, top + _STRIP), G[top : top + _STRIP, :top].copy(), inverse))

    def solve(self, B: np.ndarray, transposed: bool = False) -> np.ndarray:
        """C⁻¹ B or C⁻ᵀ B."""
        X = B.copy()
        for rows, before, inverse in self._strips[:: -1 if transposed else 1]:
            if transposed:
                X[rows] = inverse.T @ X[rows]
                X[: rows.start] -= before.T @ X[rows]
            else:
                X[rows] = inverse @ (X[rows] - before @ X[: rows.start])
        return X


class DiagonalBlock(NamedTuple):
    """A square of G on its diagonal. The tiles on and above that have rank 0 in `columns`."""

    roots: list[Root]
    columns: list[Column]

    def solve(self, B: np.ndarray, transposed: bool) -> np.ndarray:
        """The substitution with this block or its transpose."""
        X, edge = B.copy(), self.roots[0].size
        for j in range(len(self.roots))[:: -1 if transposed else 1]:
            own, below = X[j * edge : (j + 1) * edge], X[(j + 1) * edge :]
            column = (
                TileMatrix([Column(self.columns[j].u[j + 1 :], self.columns[j].v)]) if len(below) else None
            )
            if column and transposed:
                own -= column.times(below, True)
            own[:] = self.roots[j].solve(own, transposed)
            if column and not transposed:
                below -= column.times(own)
        return X


def diagonal_block(
    tiles: Tiles, sizes: list[int], before: Sequence[TileMatrix], threshold: float
) -> DiagonalBlock:
    """From M's square, with tiles of these `sizes`, and the blocks of G to the left of it."""
    block, earlier = DiagonalBlock([], []), _columns(before)
    updates = [Products(earlier, earlier)] if before else []
    for j, size in enumerate(sizes):
        own = [*updates, Products(block.columns, block.columns)] if j else updates
        M = tiles(j, j)
        assert isinstance(M, np.ndarray)
        block.roots.append(
            root := Root(M, [products.tile(j, j, _NEGLIGIBLE * threshold) for products in own])
        )
        column = [
            LowRank(np.empty((0, rows), M.dtype), np.empty((0, size), M.dtype)) for rows in sizes[: j + 1]
        ]
        column += [_tile(tiles(i, j), own, i, j, threshold) for i in range(j + 1, len(sizes))]
        block.columns.append(_divided(column, root))
    return block


def lower_block(
    tiles: Tiles,
    rows: int,
    before: Sequence[TileMatrix],
    above: Sequence[TileMatrix],
    diagonal: DiagonalBlock,
    threshold: float,
) -> TileMatrix:
    """From M's block of so many `rows` of tiles, and G's blocks to its left and in the row `above`."""
    columns: list[Column] = []
    updates = [Products(_columns(before), _columns(above))] if before else []
    for j, root in enumerate(diagonal.roots):
        own = [*updates, Products(columns, diagonal.columns[:j])] if j else updates
        columns.append(_divided([_tile(tiles(i, j), own, i, j, threshold) for i in range(rows)], root))
    return TileMatrix(columns)


def _columns(blocks: Sequence[TileMatrix]) -> list[Column]:
    return [column for block in blocks for column in block.columns()]


def _tile(M: np.ndarray | LowRank, products: list[Products], i: int, j: int, threshold: float) -> LowRank:
    updates = [each.tile(i, j, _NEGLIGIBLE * threshold) for each in products]
    if isinstance(M, LowRank):
        shape, dtype, guess = (M.u.shape[1], M.v.shape[1]), M.u.dtype.type, 13
    else:
        shape, dtype, guess = (len(M), M.shape[1]), M.dtype.type, 29
    return compressed(partial(_times, M, updates), shape, dtype, threshold, guess)


def _divided(tiles: list[LowRank], root: Root) -> Column:
    """The tiles times C⁻ᵀ."""
    u, v = column_of(tiles)
    return Column(u, np.ascontiguousarray(root.solve(v.T).T))


def _times(M: np.ndarray | LowRank, updates: list[LowRank], X: np.ndarray, transposed: bool) -> np.ndarray:
    product = M.times(X, transposed) if isinstance(M, LowRank) else (M.T if transposed else M) @ X
    for update in updates:
        product -= update.times(X, transposed)
    return product
