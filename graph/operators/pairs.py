"""The upper triangle of pairs of clusters, from which the blocks of the impedance family are made."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from daskmom.graph.core.layer import Step, listed
from daskmom.graph.operators.sweep import Sweep
from daskmom.kernels.integrals.impedance import Functions, Near
from daskmom.kernels.integrals.tile import sides


class Pair(NamedTuple):
    """For tasks that assemble what they need themselves. `source` is None on the diagonal."""

    rows: slice
    columns: slice
    kernel: Callable[..., dict[str, np.ndarray]]
    test: Functions
    source: Functions | None
    near: Near

    def blocks(self, names: Sequence[str], k: float) -> list[np.ndarray]:
        """The named operators' blocks, from one pass."""
        blocks = self.kernel(self.test, self.source, names, k, self.near)
        return [blocks[name] for name in names]


def pass_step(sweep: Sweep, names: tuple[str, ...], k: float, i: int, j: int) -> Step:
    """The task that makes the blocks (i, j), i ≤ j, of some operators."""
    test, source, near = _geometry(sweep, i, j)
    key = (f"impedance-{_token(sweep)}", "+".join(names), k, i, j)
    return Step(sweep.formulation.blocks, test, source, names, k, near, key=key)


def pair_list(sweep: Sweep, rows: range | None = None) -> Step:
    """The task that lists the pairs of some rows of blocks, or of all, row by row."""
    spans, rows = sweep.spans, rows or range(len(sweep.spans))
    pairs = [
        Step(Pair, spans[i], spans[j], sweep.formulation.blocks, *_geometry(sweep, i, j))
        for i in rows
        for j in range(i, len(spans))
    ]
    return Step(listed, *pairs, key=(f"pair-list-{_token(sweep)}", rows.start, rows.stop))


def _geometry(sweep: Sweep, i: int, j: int) -> tuple[Step, Step | None, Step]:
    """Both clusters, laid out for the kernels, and their near pairs. All frequencies share these."""

    def laid_out(n: int) -> Step:
        return Step(sides, sweep[n], key=(f"sides-{sweep.clusters_token}", n))

    test, source = laid_out(i), None if i == j else laid_out(j)
    return test, source, Step(sweep.formulation.near_pairs, test, source, key=(f"near-{_token(sweep)}", i, j))


def _token(sweep: Sweep) -> str:
    """Of the integrals alone, which models that differ in loss or loads share."""
    return f"{sweep.clusters_token}-{sweep.budget.quadrature!r}"
