"""Quadratic forms of known currents, from blocks that are made, used and dropped inside one task."""

from collections.abc import Sequence
from functools import partial

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import Index, Step, lazy_array
from daskmom.graph.operators.impedance import ImpedancePlan
from daskmom.graph.operators.pairs import Pair, pair_list
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers.problem import Job, State

ENERGIES = ("Xm", "Xe")


def lazy_forms(job: Job, states: da.Array, names: tuple[str, ...], *, spread: bool) -> da.Array:
    """IᴴLI over (name, frequency, excitation) for real symmetric operators of the model.

    With `spread`, each row of blocks is a task of its own.
    """
    geometry = job.geometry
    rows = range(len(geometry.clusters))
    shares = [range(i, i + 1) for i in rows] if spread else [rows]
    name = f"pairs-{geometry.token}-{len(shares)}"
    pairs = lazy_array(name, ((1,) * len(shares),), object, partial(_share_step, geometry, shares))
    partial_sums = da.blockwise(
        *(_partial_sum, "pnfe", pairs, "p", states, "f"),
        names=names,
        align_arrays=False,
        new_axes={"n": len(names), "e": len(job.problem.drive.names)},
        name=job.name("forms", states.name, names, spread),
        meta=np.empty((0, 0, 0, 0)),
    )
    return partial_sums.sum(axis=0) if len(shares) > 1 else partial_sums[0]


def forms_of(pairs: Sequence[Pair], state: State, names: Sequence[str]) -> np.ndarray:
    """The pairs' share (name, excitation) of IᴴLI."""
    parts = np.vstack([state.I.real, state.I.imag])
    forms = (half_products(pairs, state.k, names, parts) * parts).sum(axis=2)
    return forms.reshape(len(names), 2, -1).sum(axis=1)


def half_products(pairs: Sequence[Pair], k: float, names: Sequence[str], vectors: np.ndarray) -> np.ndarray:
    """Real rows times, for each name, the block-triangular matrix that has the same quadratic form as L."""
    products = np.zeros((len(names), *vectors.shape))
    with blas_threads(False):
        for pair in pairs:
            for product, block in zip(products, pair.blocks(names, k), strict=True):
                product[:, pair.columns] += (1 if pair.source is None else 2) * (
                    vectors[:, pair.rows] @ block
                )
    return products


def _share_step(geometry: ImpedancePlan, shares: list[range], index: Index) -> Step:
    return pair_list(geometry, shares[index[0]])


def _partial_sum(pairs: list[Pair], state: State, names: Sequence[str]) -> np.ndarray:
    return forms_of(pairs, state, names)[None, :, None]
