"""The impedance family as Dask arrays: one task per pair of clusters and frequency."""

from collections import defaultdict
from collections.abc import Sequence

import dask.array as da
import numpy as np
from dask.base import tokenize

from daskmom.graph.core.layer import Output, Request, Step, lazy_arrays
from daskmom.graph.operators.sweep import Clusters
from daskmom.kernels.integrals.impedance import DTYPES, STATIC, impedance_blocks, near_pairs
from daskmom.kernels.integrals.tile import sides


class ImpedancePlan:
    """Turns requests for blocks into tasks. All that are asked of one pair of clusters share one pass."""

    def __init__(self, clusters: Clusters, k: np.ndarray, a: float, tolerance: float) -> None:
        self.clusters, self.k, self.a, self.tolerance = clusters, k, a, tolerance
        self.token = tokenize(clusters.token, a, tolerance)

    def __call__(self, requests: Sequence[Request]) -> list[Step]:
        wanted: dict[tuple[float, int, int], set[str]] = defaultdict(set)
        for name, index in requests:
            wanted[self._place(name, index)].add(name)
        passes = {place: self._pass(tuple(sorted(names)), *place) for place, names in wanted.items()}
        return [
            Step(_pick, passes[self._place(name, index)], name, index[-2] > index[-1])
            for name, index in requests
        ]

    def sides(self, i: int) -> Step:
        """Cluster `i`, laid out for the kernels."""
        return Step(sides, self.clusters.step(i), key=(f"sides-{self.clusters.token}", i))

    def near(self, i: int, j: int) -> Step:
        """The near pairs between clusters i ≤ j, which all frequencies share."""
        source = None if i == j else self.sides(j)
        return Step(near_pairs, self.sides(i), source, self.tolerance, key=(f"near-{self.token}", i, j))

    def _place(self, name: str, index: tuple[int, ...]) -> tuple[float, int, int]:
        return 0.0 if name in STATIC else float(self.k[index[0]]), min(index[-2:]), max(index[-2:])

    def _pass(self, names: tuple[str, ...], k: float, i: int, j: int) -> Step:
        test, source, near = self.sides(i), None if i == j else self.sides(j), self.near(i, j)
        key = (f"impedance-{self.token}", "+".join(names), k, i, j)
        return Step(impedance_blocks, test, source, names, k, self.a, self.tolerance, near, key=key)


def _pick(blocks: dict[str, np.ndarray], name: str, transposed: bool) -> np.ndarray:
    block = blocks[name].T if transposed else blocks[name]
    return block if name in STATIC else block[np.newaxis]


def impedance_arrays(clusters: Clusters, k: np.ndarray, a: float, tolerance: float) -> dict[str, da.Array]:
    """Z and its relatives by name, over (frequency, test, basis) or, if static, (test, basis)."""
    plan = ImpedancePlan(clusters, k, a, tolerance)
    matrix = (clusters.sizes, clusters.sizes)
    outputs = {
        name: Output(matrix if name in STATIC else ((1,) * len(k), *matrix), dtype)
        for name, dtype in DTYPES.items()
    }
    return lazy_arrays(f"impedance-{tokenize(plan.token, k)}", outputs, plan)
