"""The sparse operators as dense lazy arrays."""

from collections.abc import Sequence
from functools import cached_property, partial

import dask.array as da
import numpy as np
from scipy.sparse import csr_array

from daskmom.graph.core.layer import Output, Plan, Request, Step, lazy_arrays
from daskmom.graph.operators.sweep import Clusters
from daskmom.kernels.sparse.operators import SparseOperators, add_sparse

STATIC = ("Psi", "A")
DTYPES = {"Psi": float, "A": float, "R_ohm": float, "X_surface": float, "Z_L": complex}


class _Blocks:
    """Cuts one sparse operator into blocks. Most are empty, and cost one look-up in a set."""

    def __init__(self, local: SparseOperators, name: str, clusters: Clusters) -> None:
        self.local, self.name, self.starts = local, name, clusters.starts

    @cached_property
    def _occupied(self) -> set[tuple[int, int]]:
        pairs: set[tuple[int, int]] = set()
        for matrix, _ in self.local.terms(self.name, 1.0):
            i, j = np.array(matrix.nonzero(), np.int64) // self.starts[1]
            pairs |= {divmod(code, len(self.starts)) for code in np.unique(i * len(self.starts) + j).tolist()}
        return pairs

    def cut(self, k: float, i: int, j: int) -> csr_array | None:
        if (i, j) not in self._occupied:
            return None
        rows, columns = slice(*self.starts[i : i + 2]), slice(*self.starts[j : j + 2])
        first, *rest = (matrix[rows, columns] * factor for matrix, factor in self.local.terms(self.name, k))
        return sum(rest, first)


def local_arrays(local: SparseOperators, name: str, clusters: Clusters, k: np.ndarray) -> dict[str, da.Array]:
    """The sparse operators as dense lazy arrays. `name` identifies the other arguments."""
    square, sweep = (clusters.sizes, clusters.sizes), ((1,) * len(k),)
    outputs = {name: Output(square if name in STATIC else sweep + square, DTYPES[name]) for name in DTYPES}
    blocks = {name: _Blocks(local, name, clusters) for name in DTYPES}
    return lazy_arrays(name, outputs, partial(_plan, blocks, clusters.sizes, k))


def with_total(impedance: Plan, local: SparseOperators, clusters: Clusters, k: np.ndarray) -> Plan:
    """A plan of the impedance family that also makes Z_total, from the same pass as Z."""
    return partial(_plan_total, impedance, _Blocks(local, "Z_added", clusters), k)


def _plan(
    blocks: dict[str, _Blocks], sizes: tuple[int, ...], k: np.ndarray, requests: Sequence[Request]
) -> list[Step]:
    steps = []
    for name, (*f, i, j) in requests:
        zeros = Step(np.zeros, (*[1] * len(f), sizes[i], sizes[j]), DTYPES[name])
        steps.append(_plus(zeros, blocks[name].cut(k[f[0]] if f else 1.0, i, j)))
    return steps


def _plan_total(impedance: Plan, added: _Blocks, k: np.ndarray, requests: Sequence[Request]) -> list[Step]:
    plain = [("Z" if name == "Z_total" else name, index) for name, index in requests]
    distinct = list(dict.fromkeys(plain))
    steps = dict(zip(distinct, impedance(distinct), strict=True))
    return [
        _plus(steps[request], added.cut(k[index[0]], *index[1:])) if name == "Z_total" else steps[request]
        for (name, index), request in zip(requests, plain, strict=True)
    ]


def _plus(dense: Step, sparse: csr_array | None) -> Step:
    return dense if sparse is None else Step(_sum, dense, sparse)


def _sum(dense: np.ndarray, sparse: csr_array) -> np.ndarray:
    return add_sparse(dense.copy(), sparse)
