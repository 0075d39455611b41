"""The preconditioner M ≈ G Gᵀ as Dask tasks, one for each pair of panels."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from daskmom.graph.operators.compressed import BLOCK, FACTOR, PANEL, CompressedMatrix
from daskmom.graph.runtime.nested import NestedGraph
from daskmom.graph.runtime.tile_graph import TileGraph
from daskmom.graph.runtime.tile_store import Tile, Tiles
from daskmom.kernels.compression.balance import Balance
from daskmom.kernels.compression.partition import Partition
from daskmom.kernels.compression.tiles import SystemTiles
from daskmom.kernels.linalg.low_rank_cholesky import diagonal_block, lower_block

# With fewer columns than this, a product takes as long as reading its matrix.
_COLUMNS = 8


class Roughness(NamedTuple):
    """The precision of the factor, and the singular value below which its tiles are cut."""

    dtype: type
    threshold: float


class _Setting(NamedTuple):
    partition: Partition
    balance: Balance
    k: float
    roughness: Roughness


class CompressedFactor:
    """Its blocks lie beside those of the matrix, each row with one worker."""

    def __init__(self, matrix: CompressedMatrix, balance: Balance, roughness: Roughness) -> None:
        self._matrix, compression = matrix, matrix.compression
        self._setting = _Setting(compression.partition, balance, compression.green.k, roughness)

    def complete(self) -> None:
        """Make every block that is missing or was lost. Raises LinAlgError at a pivot that is too small."""
        matrix, count = self._matrix, self._setting.partition.panels
        missing = [place for place in matrix.compression.places() if (FACTOR, *place) not in matrix.known]
        if not missing:
            return
        matrix.complete()
        graph, known, tasks = NestedGraph("factorize", "factorizing"), matrix.known, []
        setting, rows = graph.add(_Setting, *self._setting), defaultdict[int, dict[int, Any]](dict)
        for steps, i, j in known:
            if steps == FACTOR:
                rows[i][j] = known[steps, i, j]
        for i, j in missing:
            parts = known[PANEL, i, i], known[PANEL, j, j], known[BLOCK, i, j]
            # Each task hands on the places of its whole row, so that it has few dependencies.
            needed = [rows[row][p] for row in {i, j} for p in range(j + (row != i))]
            earlier = [tile for tile in needed if isinstance(tile, Tile)]
            latest = [made[-1] for row in {i, j} if (made := _made(rows[row], j + (row != i)))]
            # Every later task waits for the next diagonal block, so the way to it comes first.
            worker, priority = matrix.stores.owner(i, count), -2 * j - 3 * (i > j + 1)
            arguments = matrix.stores.tiles, setting, parts, earlier, *latest
            rows[i][j] = graph.add(_block, *arguments, worker=worker, priority=priority)
            tasks.append(graph.add(_last, rows[i][j]))
        matrix.note(graph, tasks)

    def substitute(self, B: np.ndarray) -> np.ndarray:
        """M⁻¹ B. Only vectors travel: each block is multiplied where it lies."""
        self.complete()
        graph = TileGraph("substitute", self._matrix.stores.tiles, B.shape[1])
        # Each panel waits for the one before, so groups of columns go through them side by side.
        groups = np.array_split(B, int(np.clip(B.shape[1] // _COLUMNS, 1, graph.threads)), axis=1)
        solved = graph.compute([part for group in groups for part in self._substitution(graph, group)])
        count = len(solved) // len(groups)
        return np.block([solved[i::count] for i in range(count)])

    def _substitution(self, graph: TileGraph, B: np.ndarray) -> list[Any]:
        known, edge = self._matrix.known, self._setting.partition.panel
        X: list[Any] = [
            B[at : at + edge].astype(self._setting.roughness.dtype) for at in range(0, len(B), edge)
        ]
        width = math.ceil(2 * len(X) / graph.threads)
        for transposed in False, True:
            for i in range(len(X))[:: -1 if transposed else 1]:
                batches: dict[tuple[str, int], dict[Tile, Any]] = defaultdict(dict)
                for p in range(i + 1, len(X)) if transposed else range(i):
                    tile = known[(FACTOR, p, i) if transposed else (FACTOR, i, p)]
                    # The neighbour's part is the last to be ready, so the others do not wait for it.
                    batches[tile.worker, (abs(p - i) - 2) // width][tile] = X[p]
                diagonal = known[FACTOR, i, i]
                own = batches.pop((diagonal.worker, -1), {})
                sums = [
                    graph.add(_products, worker, transposed, list(batch), *batch.values(), priority=-far)
                    for (worker, far), batch in batches.items()
                ]
                arguments = transposed, diagonal, list(own), X[i], *own.values(), *sums
                X[i] = graph.add(_row, diagonal.worker, *arguments, priority=1)
        return X


def _made(row: dict[int, Any], stop: int) -> list[Any]:
    return [row[p] for p in range(stop) if not isinstance(row[p], Tile)]


def _last(row: list[Tile]) -> Tile:
    return row[-1]


def _block(tiles: Tiles, setting: _Setting, parts: tuple[Tile, Tile, Tile], *rows: list[Tile]) -> list[Tile]:
    """The places of this row's blocks, up to the new one."""
    known, (_, i, j, _) = {(tile.i, tile.j): tile for row in rows for tile in row}, parts[2]
    test, source, block = map(tiles.load, parts)
    M = SystemTiles(*setting[:3], (i, j), (test, source), block, *setting.roughness)
    before, threshold = [tiles.load(known[i, p]) for p in range(j)], setting.roughness.threshold
    if i == j:
        made: Any = diagonal_block(M, M.heights, before, threshold)
    else:
        *above, diagonal = (tiles.load(known[j, p]) for p in range(j + 1))
        made = lower_block(M, len(M.heights), before, above, diagonal, threshold)
    return [*(known[i, p] for p in range(j)), tiles.save(i, j, FACTOR, made)]


def _products(tiles: Tiles, transposed: bool, batch: list[Tile], *parts: np.ndarray) -> Any:
    return sum(tiles.load(tile).times(X, transposed) for tile, X in zip(batch, parts, strict=False))


def _row(
    tiles: Tiles, transposed: bool, diagonal: Tile, own: list[Tile], B: np.ndarray, *rest: np.ndarray
) -> Any:
    """`rest` holds the parts that the `own` blocks multiply, and then the products of all other blocks."""
    known = sum(rest[len(own) :], _products(tiles, transposed, own, *rest))
    return tiles.load(diagonal).solve(B - known, transposed)
