"""A block factorization M = L U whose tiles stay on the workers' shelves.

For a symmetric M it is the G Gᵀ of `kernels.symmetric`, and only the lower tiles exist. Otherwise the
diagonal tiles of L are the identity. Either way the diagonal tiles are kept inverted.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from daskmom.graph.solvers.tiled.crew import Crew, Job
from daskmom.graph.solvers.tiled.matrix import Place, Recipe, TiledMatrix
from daskmom.graph.solvers.tiled.tile_store import Tile, load, store
from daskmom.kernels.linalg.cholesky import inverse_root
from daskmom.kernels.linalg.refinement import condition_limit, scaled


class TiledFactor:
    """Tile (i, j) is M's, less the products of tiles (i, p) and (p, j) for all p below i and j.

    A free worker takes the leftmost tile that has work, and applies every product that is ready. On few
    cores most tiles are thus written once, while many cores are kept busy with tiles further right.
    """

    def __init__(
        self, matrix: TiledMatrix, scale: np.ndarray, crew: Crew, dtype: type, symmetric: bool
    ) -> None:
        self._matrix, self._scale, self._crew = matrix, scale, crew
        self._dtype, self._symmetric = dtype, symmetric
        self._count = len(matrix.spans)
        self._finished: dict[Place, Tile] = {}
        self._begun: dict[Place, tuple[Tile, int]] = {}  # with the number of products applied
        self._waiting: dict[Place, None] = {}
        self._running: set[Place] = set()
        self._in_row: list[int] = []  # how many leading tiles of L and of U are finished
        self._in_column: list[int] = []

    def __len__(self) -> int:
        """The number of finished tiles."""
        return len(self._finished)

    def complete(self) -> None:
        """Make every tile that is missing or was lost. Raises LinAlgError at a pivot that is too small."""
        held = {place: tile for place, tile in self._finished.items() if self._crew.holds(tile)}
        # Another machine may pivot differently, so a lost diagonal tile takes its column along.
        self._finished = {(i, j): tile for (i, j), tile in held.items() if i < j or (j, j) in held}
        for place in held.keys() - self._finished.keys():
            self._crew.discard(held[place])
        self._begun = {place: entry for place, entry in self._begun.items() if self._crew.holds(entry[0])}
        every = range(self._count)
        places = [(i, j) for i in every for j in every if i >= j or not self._symmetric]
        self._waiting = dict.fromkeys(p for p in sorted(places, key=sorted) if p not in self._finished)
        self._running = set()
        self._in_row, self._in_column = [0] * self._count, [0] * self._count
        for i in every:
            self._count_finished(i)
        self._crew.run(self._choose)

    def substitute(self, B: np.ndarray) -> np.ndarray:
        """M⁻¹ B. Only vectors travel: each tile is multiplied where it lies."""
        self.complete()
        X: list[np.ndarray] = [B[span].astype(self._dtype) for span in self._matrix.spans]
        for i in range(self._count):
            X[i] = X[i] - self._sum([(self._at(i, p), X[p]) for p in range(i)])
            if self._symmetric:
                X[i] = self._sum([(self._at(i, i), X[i])])
        for i in reversed(range(self._count)):
            X[i] = X[i] - self._sum([(self._at(i, p), X[p]) for p in range(i + 1, self._count)])
            X[i] = self._sum([(self._upper_inverse(i), X[i])])
        return np.concatenate(X)

    def discard(self) -> None:
        """Free the room of all tiles."""
        for tile in [*self._finished.values(), *(tile for tile, _ in self._begun.values())]:
            self._crew.discard(tile)
        self._finished, self._begun = {}, {}

    def _at(self, i: int, j: int) -> Tile:
        return self._finished[j, i].T if self._symmetric and i < j else self._finished[i, j]

    def _upper_inverse(self, i: int) -> Tile:
        return self._at(i, i).T if self._symmetric else self._at(i, i)

    def _count_finished(self, i: int) -> None:
        while self._in_row[i] < i and (i, self._in_row[i]) in self._finished:
            self._in_row[i] += 1
        if self._symmetric:
            self._in_column[i] = self._in_row[i]
        while self._in_column[i] < i and (self._in_column[i], i) in self._finished:
            self._in_column[i] += 1

    def _choose(self, worker: str) -> Job | None:
        """The first tile with work or, in the same column, one whose row already lies with the worker."""
        chosen: Place | None = None
        for i, j in self._waiting:
            if chosen and min(i, j) > min(chosen):
                break
            if (i, j) in self._running:
                continue
            begun, applied = self._begun.get((i, j), (None, -1))
            if self._ready(i, j) > applied or self._can_finish(i, j):
                near = begun or self._finished.get((i, j - 1))
                if i == j or near is None or near.worker == worker:
                    return self._job(worker, i, j)
                chosen = chosen or (i, j)
        return self._job(worker, *chosen) if chosen else None

    def _ready(self, i: int, j: int) -> int:
        return min(self._in_row[i], self._in_column[j])

    def _can_finish(self, i: int, j: int) -> bool:
        return self._ready(i, j) == min(i, j) and (i <= j or (j, j) in self._finished)

    def _job(self, worker: str, i: int, j: int) -> Job:
        begun, applied = self._begun.get((i, j), (None, 0))
        ready, finish = self._ready(i, j), self._can_finish(i, j)
        rows, columns = (self._scale[self._matrix.spans[n]] for n in (i, j))
        start = begun or _Fresh(self._matrix.recipe((i, j)), rows, columns, self._dtype)
        update = _Update(
            start=start,
            products=[(self._at(i, p), self._at(p, j)) for p in range(applied, ready)],
            divisor=self._upper_inverse(j) if finish and i > j else None,
            invert=finish and i == j,
            symmetric=self._symmetric,
            shelf=self._crew.members[worker].shelf_name,
        )

        def done(tile: Tile | None) -> None:
            if tile is None:
                raise np.linalg.LinAlgError
            self._running.remove((i, j))
            if begun:
                self._crew.discard(self._begun.pop((i, j))[0])
            if finish:
                self._finished[i, j] = tile
                del self._waiting[i, j]
                self._count_finished(max(i, j))
            else:
                self._begun[i, j] = tile, max(applied, ready)

        self._running.add((i, j))
        return Job(update.run, done, start.recipe.futures if isinstance(start, _Fresh) else ())

    def _sum(self, terms: list[tuple[Tile, np.ndarray]]) -> Any:
        local = defaultdict(list)
        for term in terms:
            local[term[0].worker].append(term)
        parts: list[np.ndarray] = []
        jobs = {}
        for worker, own in local.items():
            step = self._crew.members[worker].threads
            shares = (own[first::step] for first in range(min(step, len(own))))
            jobs[worker] = [Job(partial(_sum_of_products, share), parts.append) for share in shares]
        self._crew.run(lambda worker: jobs[worker].pop() if jobs.get(worker) else None)
        return sum(parts)


@dataclass(frozen=True)
class _Fresh:
    """A tile of M that is yet to be made."""

    recipe: Recipe
    rows: np.ndarray
    columns: np.ndarray
    dtype: type


@dataclass(frozen=True)
class _Update:
    """One job on one tile."""

    start: Tile | _Fresh
    products: list[tuple[Tile, Tile]]
    divisor: Tile | None
    invert: bool
    symmetric: bool
    shelf: str

    def run(self, futures: Mapping[Hashable, Any] | None = None) -> Tile | None:
        """The new tile, or None if it should have been inverted and is singular."""
        if isinstance(start := self.start, _Fresh):
            S = scaled(start.recipe.tiles(futures)[0], start.rows, start.columns, start.dtype)
        else:
            S = load(start)
        product = np.empty_like(S)
        for left, right in self.products:
            L = load(left)
            S -= np.matmul(L, L.T if right == left.T else load(right), out=product)
        if self.divisor:
            S = np.matmul(S, load(self.divisor), out=product)
        if self.invert:
            try:
                S = inverse_root(S, condition_limit(S.dtype.type)) if self.symmetric else np.linalg.inv(S)
            except np.linalg.LinAlgError:
                return None
        return store(self.shelf, S)


def _sum_of_products(terms: list[tuple[Tile, np.ndarray]]) -> Any:
    return sum(load(tile) @ X for tile, X in terms)
