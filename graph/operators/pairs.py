"""The upper triangle of blocks, for tasks that assemble what they need themselves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daskmom.graph.core.layer import Step
from daskmom.graph.operators.impedance import ImpedancePlan
from daskmom.graph.solvers.problem import Blocks
from daskmom.kernels.integrals.impedance import Functions, Near, impedance_blocks


class Pair(NamedTuple):
    """What one block is made from, at any frequency. `source` is None on the diagonal."""

    rows: slice
    columns: slice
    test: Functions
    source: Functions | None
    near: Near
    a: float
    tolerance: float

    def blocks(self, names: Sequence[str], k: float) -> list[np.ndarray]:
        """The named operators' blocks, from one pass."""
        blocks = impedance_blocks(self.test, self.source, names, k, self.a, self.tolerance, self.near)
        return [blocks[name] for name in names]


class HalfMatrix:
    """Z at one wavenumber, as the upper blocks of R and X."""

    def __init__(self, pairs: Sequence[Pair], k: float) -> None:
        self._pairs, self._blocks = pairs, [pair.blocks(("R", "X"), k) for pair in pairs]

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Real rows times Z."""
        products = np.zeros((2, *vectors.shape))
        for pair, blocks in zip(self._pairs, self._blocks, strict=True):
            for product, block in zip(products, blocks, strict=True):
                product[:, pair.columns] += vectors[:, pair.rows] @ block
                if pair.source is not None:
                    product[:, pair.rows] += vectors[:, pair.columns] @ block.T
        return products[0] + 1j * products[1]

    def whole(self) -> Blocks:
        """All blocks of Z."""
        return mirrored([R + 1j * X for R, X in self._blocks])


def mirrored(upper: Sequence[np.ndarray]) -> Blocks:
    """All blocks of a symmetric matrix from those of its pairs, without a copy."""
    count, remaining = math.isqrt(2 * len(upper)), iter(upper)
    rows: Blocks = []
    for i in range(count):
        rows.append([rows[j][i].T if j < i else next(remaining) for j in range(count)])
    return rows


def pair_list(geometry: ImpedancePlan, rows: range | None = None) -> Step:
    """The task that lists the pairs of some rows of blocks, or of all, row by row."""
    starts, count = geometry.clusters.starts, len(geometry.clusters)
    rows = rows or range(count)
    pairs = [
        Step(
            Pair,
            slice(starts[i], starts[i + 1]),
            slice(starts[j], starts[j + 1]),
            geometry.sides(i),
            None if i == j else geometry.sides(j),
            geometry.near(i, j),
            geometry.a,
            geometry.tolerance,
        )
        for i in rows
        for j in range(i, count)
    ]
    return Step(_listed, *pairs, key=(f"pair-list-{geometry.token}", rows.start, rows.stop))


def _listed(*pairs: Pair) -> list[Pair]:
    return list(pairs)
