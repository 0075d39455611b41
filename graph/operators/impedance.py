"""The impedance family as Dask arrays: one task per pair of clusters and frequency."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import Index, Output, Request, Step, lazy_arrays
from daskmom.graph.operators.pairs import pass_step
from daskmom.graph.operators.sparse import SparseBlocks
from daskmom.graph.operators.sweep import Sweep
from daskmom.kernels.integrals.impedance import DTYPES, STATIC


def impedance_arrays(sweep: Sweep) -> dict[str, da.Array]:
    """Z and its relatives by name, over (frequency, test, basis) or, if static, (test, basis)."""
    matrix = sweep.sizes, sweep.sizes
    outputs = {
        name: Output(matrix if name in STATIC else (sweep.each, *matrix), dtype)
        for name, dtype in (DTYPES | {"Z_total": DTYPES["Z"]}).items()
    }
    return lazy_arrays(
        sweep.name("impedance"), outputs, partial(_plan, sweep, SparseBlocks(sweep, "Z_added"))
    )


def _plan(sweep: Sweep, added: SparseBlocks, requests: Sequence[Request]) -> list[Step]:
    """All that is asked of one pair of clusters comes from one pass, and Z_total from that of Z."""

    def place(name: str, index: Index) -> tuple[float, int, int]:
        return 0.0 if name in STATIC else float(sweep.k[index[0]]), min(index[-2:]), max(index[-2:])

    plain = [("Z" if name == "Z_total" else name, index) for name, index in requests]
    wanted: dict[tuple[float, int, int], set[str]] = defaultdict(set)
    for name, index in plain:
        wanted[place(name, index)].add(name)
    passes = {at: pass_step(sweep, tuple(sorted(names)), *at) for at, names in wanted.items()}
    steps = [Step(_pick, passes[place(name, index)], name, index[-2] > index[-1]) for name, index in plain]
    return [
        added.plus(step, sweep.k[index[0]], *index[1:]) if name == "Z_total" else step
        for step, (name, index) in zip(steps, requests, strict=True)
    ]


def _pick(blocks: dict[str, np.ndarray], name: str, transposed: bool) -> np.ndarray:
    block = blocks[name].T if transposed else blocks[name]
    return block if name in STATIC else block[np.newaxis]
