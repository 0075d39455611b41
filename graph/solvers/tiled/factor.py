"""A right-looking block factorization M = L U, as Dask tasks that each take a batch of tiles.

For a symmetric M it is the G Gᵀ of `kernels.linalg.cholesky`, and only the lower tiles exist. Otherwise the
diagonal tiles of L are the identity. Either way the diagonal tiles are kept inverted. Tasks hand on only
where their tiles lie, so a task holds a few tiles at a time however large its batch is.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from daskmom.graph.core.layer import Step, listed
from daskmom.graph.operators.lazy_matrix import LazyMatrix, Place
from daskmom.graph.runtime.nested import NestedGraph
from daskmom.graph.runtime.tile_store import Tile, Tiles, TileStores
from daskmom.kernels.linalg.cholesky import inverse_root
from daskmom.kernels.linalg.factorization import Precision
from daskmom.kernels.linalg.refinement import condition_limit, scaled

Known = dict[Place, Tile]


class _Update(NamedTuple):
    """Bring tile (i, j) to `steps`. If it is yet to be made, `make` gives that tile of Z."""

    i: int
    j: int
    steps: int
    make: Callable[[], list[np.ndarray]] | None
    scales: tuple[np.ndarray, np.ndarray] | None


class TiledFactor:
    """Tile (i, j) is M's, less the products of tiles (i, p) and (p, j) for all p below i and j."""

    def __init__(
        self, matrix: LazyMatrix, scale: np.ndarray, stores: TileStores, precision: Precision
    ) -> None:
        self._matrix, self._scale, self._stores, self._precision = matrix, scale, stores, precision
        self._known: Known = {}

    def resume(self) -> int:
        """Take stock after the loss of a worker. Returns the number of steps that are done."""
        held = _newest(self._stores.begin(None))
        # Another machine may pivot differently, so a lost diagonal tile takes its finished column along.
        self._known = {
            (i, j): tile
            for (i, j), tile in held.items()
            if i <= j or tile.steps <= j or ((j, j) in held and held[j, j].steps > j)
        }
        self._stores.begin(list(self._known.values()))
        return sum(tile.steps for tile in self._known.values())

    def complete(self) -> None:
        """Make every tile that is missing or was lost. Raises LinAlgError at a pivot that is too small."""
        graph = NestedGraph("factorize", "factorizing")
        panels, spans = self._matrix.panels(), self._matrix.spans
        symmetric = self._precision.symmetric
        steps = {place: tile.steps for place, tile in self._known.items()}
        latest: dict[Place, TaskRef] = {}
        # A task applies the products of one panel to the tiles that one row has in another.
        for products, columns in itertools.combinations_with_replacement(panels, 2):
            for i in range(products.start, len(spans)):
                goals = {j: min(i + 1, j + 1, products.stop) for j in columns if j <= i or not symmetric}
                goals = {j: goal for j, goal in goals.items() if goal > steps.get((i, j), 0)}
                if not goals:
                    continue
                used = {(i, p) for p in products if p < i} | {(i, j) for j in goals}
                used |= {(j, p) if symmetric else (p, j) for j in goals for p in products if p < min(i, j)}
                used |= {(j, j) for j in goals if j < i and j in products}
                updates = [self._update(i, j, goal, (i, j) not in steps) for j, goal in goals.items()]
                known = [self._known[place] for place in used & self._known.keys()]
                earlier = {latest[place].key: latest[place] for place in used & latest.keys()}.values()
                arguments = self._stores.tiles, self._precision, Step(listed, *updates), known, *earlier
                task = graph.add(_apply, *arguments, worker=self._stores.owner(i, len(spans)))
                latest |= {(i, j): task for j in goals}
                steps |= {(i, j): goal for j, goal in goals.items()}
        if latest:
            last = {task.key: task for task in latest.values()}.values()
            self._known = _newest(self._known.values(), *graph.compute(last, self._stores.admit))

    def substitute(self, B: np.ndarray) -> np.ndarray:
        """M⁻¹ B. Only vectors travel: each tile is multiplied where it lies."""
        self.complete()
        graph, (dtype, symmetric) = NestedGraph("substitute"), self._precision
        panels, tiles = self._matrix.panels(), self._stores.tiles
        X: list[Any] = [B[span].astype(dtype) for span in self._matrix.spans]
        for forward in True, False:
            transposed = symmetric and not forward
            for i in range(len(X))[:: 1 if forward else -1]:
                batches: dict[tuple[str, int], dict[Tile, Any]] = defaultdict(dict)
                for p in range(i) if forward else range(i + 1, len(X)):
                    tile = self._known[(p, i) if transposed else (i, p)]
                    batches[tile.worker, p // len(panels[0])][tile] = X[p]
                sums = [
                    graph.add(_products, tiles, transposed, list(batch), *batch.values(), worker=worker)
                    for (worker, _), batch in batches.items()
                ]
                inverse = self._known[i, i] if symmetric or not forward else None
                X[i] = graph.add(
                    _row, tiles, transposed, inverse, X[i], *sums, worker=self._known[i, i].worker
                )
        return np.concatenate(graph.compute(X))

    def _update(self, i: int, j: int, steps: int, is_new: bool) -> Step:
        if not is_new:
            return Step(_Update, i, j, steps, None, None)
        scales = tuple(self._scale[self._matrix.spans[n]] for n in (i, j))
        return Step(_Update, i, j, steps, self._matrix.maker((i, j)), scales)


def _newest(*sources: Iterable[Tile]) -> Known:
    return {(tile.i, tile.j): tile for tile in sorted(itertools.chain(*sources), key=lambda tile: tile.steps)}


def _apply(tiles: Tiles, precision: Precision, updates: list[_Update], *sources: list[Tile]) -> list[Tile]:
    known = _newest(*sources)
    for update in updates:
        known[update.i, update.j] = _updated(tiles, precision, update, known)
    return [known[i, j] for i, j, *_ in updates]


def _updated(tiles: Tiles, precision: Precision, update: _Update, known: Known) -> Tile:
    (i, j, steps, make, scales), (dtype, symmetric) = update, precision

    def upper(p: int) -> np.ndarray:
        return tiles.load(known[j, p]).T if symmetric else tiles.load(known[p, j])

    before = None if make else known[i, j]
    S = scaled(make()[0], *scales, dtype) if make and scales else tiles.load(known[i, j])
    product = np.empty_like(S)
    for p in range(before.steps if before else 0, min(steps, i, j)):
        L = tiles.load(known[i, p])
        S -= np.matmul(L, L.T if symmetric and i == j else upper(p), out=product)
    if steps > j and i > j:
        S = np.matmul(S, upper(j), out=product)
    elif steps > j and i == j:
        S = inverse_root(S, condition_limit(dtype)) if symmetric else np.linalg.inv(S)
    return tiles.save(i, j, steps, S, before)


def _products(tiles: Tiles, transposed: bool, batch: list[Tile], *parts: np.ndarray) -> Any:
    return sum(
        (tiles.load(tile).T if transposed else tiles.load(tile)) @ X
        for tile, X in zip(batch, parts, strict=True)
    )


def _row(tiles: Tiles, transposed: bool, inverse: Tile | None, B: np.ndarray, *sums: np.ndarray) -> Any:
    X = B - sum(sums)
    return _products(tiles, transposed, [inverse], X) if inverse else X
