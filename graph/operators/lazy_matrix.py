"""A matrix that need not fit in memory. Its entries are made anew inside each task that needs them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from daskmom.graph.core.compat import run_here
from daskmom.graph.core.layer import Step, block_tasks, listed, spans_of
from daskmom.graph.operators.matrix import Blocks, Matrix, joined
from daskmom.graph.runtime.nested import NestedGraph, workers
from daskmom.graph.runtime.worker import check_wanted

Place = tuple[int, int]
LARGEST_TILE = 2048


class LazyMatrix(Matrix):
    """Frequency `f` of a lazy array, with consecutive chunks joined into tiles of up to `edge` rows.

    `symmetric` is whether it is known to be exactly so. Products are computed on all workers.
    """

    def __init__(self, Z: da.Array, f: int, symmetric: bool, edge: int = LARGEST_TILE) -> None:
        self._Z, self._f, self.symmetric = Z, f, symmetric
        chunks, firsts = spans_of(Z.chunks[1]), [0]
        for number, chunk in enumerate(chunks[1:], 1):
            if chunk.stop - chunks[firsts[-1]].start > edge:
                firsts.append(number)
        self._chunks = [range(*ends) for ends in itertools.pairwise([*firsts, len(chunks)])]
        self.spans = [slice(chunks[run[0]].start, chunks[run[-1]].stop) for run in self._chunks]

    def in_tiles(self, edge: int) -> "LazyMatrix":
        """The same matrix in other tiles."""
        return LazyMatrix(self._Z, self._f, self.symmetric, edge)

    def panels(self) -> list[range]:
        """Runs of up to eight tiles: at least `wanted_panels`, if there are so many tiles."""
        width = min(max(int(len(self.spans) / wanted_panels()), 1), 8)
        return [range(len(self.spans))[at : at + width] for at in range(0, len(self.spans), width)]

    def maker(self, *places: Place) -> Step:
        """As an argument of a task, a function that makes some tiles together when it is called."""
        name, runs = self._Z.name, self._chunks
        grids = [[[(name, self._f, m, n) for n in runs[j]] for m in runs[i]] for i, j in places]
        tasks, keys = block_tasks((self._Z, key[1:]) for grid in grids for row in grid for key in row)
        # What is left are the blocks of a persisted array, which lie in the cluster's memory.
        needed = set(keys).union(*(getattr(task, "dependencies", ()) for task in tasks.values()))
        persisted = list(needed - tasks.keys())
        return Step(partial, _make, tasks, grids, persisted, *map(TaskRef, persisted))

    def diagonal(self) -> np.ndarray:
        """The diagonal."""
        graph = NestedGraph("diagonal")
        return np.concatenate(
            graph.compute([graph.add(_diagonal, self.maker((i, i))) for i in range(len(self.spans))])
        )

    def _dense(self, rows: range, columns: range) -> Blocks:
        graph = NestedGraph("tiles")
        return graph.compute([graph.add(call, self.maker(*((i, j) for j in columns))) for i in rows])

    def __matmul__(self, X: np.ndarray) -> np.ndarray:
        graph, panels = NestedGraph("product"), self.panels()
        parts = [graph.add(np.asarray, X[span]) for span in self.spans]
        terms = defaultdict(list)
        for rows, columns in itertools.combinations_with_replacement(panels, 2):
            # A tile and its transpose are asked for together, so that a symmetric Z makes them once.
            pairs = [sorted({(i, j), (j, i)}) for i in rows for j in columns if i <= j]
            makers, used = Step(listed, *(self.maker(*pair) for pair in pairs)), sorted({*rows, *columns})
            term = graph.add(_products, pairs, makers, used, *(parts[j] for j in used))
            for panel in {rows, columns}:
                terms[panel].append(term)
        return np.concatenate(graph.compute([graph.add(_sum, panel, *terms[panel]) for panel in panels]))


def wanted_panels() -> float:
    """How many runs of rows keep all threads busy, with a task for each pair of runs."""
    return 4 * math.sqrt(max(sum(worker.threads for worker in workers().values()), 1))


def _make(tasks: dict[Any, Any], grids: list[Any], persisted: list[Any], *values: Any) -> list[np.ndarray]:
    check_wanted()
    made = run_here(tasks | dict(zip(persisted, values, strict=True)), grids)
    return [joined([[np.asarray(block)[0] for block in row] for row in grid]) for grid in made]


def _diagonal(make: Callable[[], list[np.ndarray]]) -> np.ndarray:
    return make()[0].diagonal().astype(complex)


def _products(
    pairs: list[list[Place]], makers: list[Any], used: list[int], *parts: np.ndarray
) -> dict[int, Any]:
    X, sums = dict(zip(used, parts, strict=True)), dict.fromkeys(used, 0)
    for places, make in zip(pairs, makers, strict=True):
        for i, product in [(i, tile @ X[j]) for (i, j), tile in zip(places, make(), strict=True)]:
            sums[i] = sums[i] + product
    return sums


def _sum(panel: range, *terms: dict[int, np.ndarray]) -> np.ndarray:
    return np.concatenate([sum(term[i] for term in terms) for i in panel])
