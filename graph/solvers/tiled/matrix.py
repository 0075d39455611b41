"""A lazy matrix in tiles. Its entries are made anew inside each job that needs them, and never stored."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import dask.array as da
import dask.core
import numpy as np

from daskmom.graph.core.layer import block_tasks
from daskmom.graph.solvers.tiled.crew import Crew, Job

Place = tuple[int, int]


class Recipe:
    """The tasks that make some tiles. `futures` are the keys that it needs from the cluster's memory."""

    def __init__(self, Z: da.Array, grids: list[tuple[range, range]]) -> None:
        self._grids = [[[(Z.name, i, j) for j in columns] for i in rows] for rows, columns in grids]
        wanted = ((Z, index) for grid in grids for index in itertools.product(*grid))
        self._tasks, self._keys = block_tasks(wanted)
        needed = set(self._keys).union(*(getattr(task, "dependencies", ()) for task in self._tasks.values()))
        self.futures = tuple(needed - self._tasks.keys())

    def tiles(self, futures: Mapping[Hashable, Any] | None) -> list[np.ndarray]:
        """Run the tasks here."""
        values = dask.core.get({**self._tasks, **(futures or {})}, self._keys)
        blocks = dict(zip(self._keys, values, strict=True))
        return [
            np.block([[blocks[key] for key in row] for row in grid])
            if len(grid) * len(grid[0]) > 1
            else np.asarray(blocks[grid[0][0]])
            for grid in self._grids
        ]


class TiledMatrix:
    """Z, with consecutive chunks joined into tiles of up to `edge` rows and columns."""

    def __init__(self, Z: da.Array, edge: int, crew: Crew) -> None:
        self._Z, self._crew = Z, crew
        starts = np.concatenate([[0], np.cumsum(Z.chunks[0])]).tolist()
        firsts = [0]
        for chunk in range(1, Z.numblocks[0]):
            if starts[chunk + 1] - starts[firsts[-1]] > edge:
                firsts.append(chunk)
        self._chunks = [range(a, b) for a, b in itertools.pairwise([*firsts, Z.numblocks[0]])]
        self.spans = [slice(starts[chunks.start], starts[chunks.stop]) for chunks in self._chunks]

    def recipe(self, *places: Place) -> Recipe:
        """How to make some tiles together."""
        return Recipe(self._Z, [(self._chunks[i], self._chunks[j]) for i, j in places])

    def diagonal(self) -> np.ndarray:
        """The diagonal of Z."""
        diagonal = np.empty(len(self._Z), complex)

        def job(i: int) -> Job:
            recipe = self.recipe((i, i))
            return Job(
                partial(_diagonal, recipe), partial(diagonal.__setitem__, self.spans[i]), recipe.futures
            )

        self._each(job, range(len(self.spans)))
        return diagonal

    def multiply(self, X: np.ndarray) -> np.ndarray:
        """Z X. Mirrored tiles are asked for together, so that a symmetric Z makes them once."""
        product = np.zeros_like(X)

        def add(places: list[Place], parts: list[np.ndarray]) -> None:
            for (i, _), part in zip(places, parts, strict=True):
                product[self.spans[i]] += part

        def job(place: Place) -> Job:
            places = sorted({place, place[::-1]})
            recipe = self.recipe(*places)
            call = partial(_products, recipe, [X[self.spans[j]] for _, j in places])
            return Job(call, partial(add, places), recipe.futures)

        self._each(job, itertools.combinations_with_replacement(range(len(self.spans)), 2))
        return product

    def is_symmetric(self, scale: np.ndarray) -> bool:
        """Whether uᵀ Z v equals vᵀ Z u for random u and v, nearly to round-off."""
        X = scale[:, None] * np.random.default_rng(0).standard_normal((len(scale), 4)).astype(complex)
        forms = X.T @ self.multiply(X)
        return bool(np.linalg.norm(forms - forms.T) <= 1e-13 * np.linalg.norm(forms))

    def _each(self, job: Callable[[Any], Job], items: Iterable[Any]) -> None:
        jobs = map(job, items)
        self._crew.run(lambda worker: next(jobs, None))


def _diagonal(recipe: Recipe, futures: Mapping[Hashable, Any] | None = None) -> np.ndarray:
    return recipe.tiles(futures)[0].diagonal().copy()


def _products(
    recipe: Recipe, vectors: list[np.ndarray], futures: Mapping[Hashable, Any] | None = None
) -> list[np.ndarray]:
    return [tile @ X for tile, X in zip(recipe.tiles(futures), vectors, strict=True)]
