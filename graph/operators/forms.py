"""Quadratic forms of known currents: powers and stored energies.

Currents are lazy arrays over (frequency, *cases, basis), with one frequency and the whole basis in a block.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import Index, Step, lazy_array, unfused
from daskmom.graph.operators.currents import far_field_of, far_field_work, per_frequency
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.pairs import Pair, pair_list
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.threads import blas_threads
from daskmom.kernels.fields.radiated_power import power_degree, power_rule

ENERGIES = ("Xm", "Xe")


class QuadraticForm(ABC):
    """An operator A, in whatever representation makes its form cheapest."""

    @abstractmethod
    def __call__(self, I: da.Array) -> da.Array:
        """Re IᴴAI over (frequency, *cases)."""


@dataclass(frozen=True)
class DenseForm(QuadraticForm):
    """Of a lazy array over (frequency, test, basis), such as a stored or edited operator."""

    A: da.Array

    def __call__(self, I: da.Array) -> da.Array:
        cases, sides = range(I.ndim - 2), []
        for axis, chunks in zip("ij", self.A.chunks[1:], strict=True):
            sides += [unfused(I).rechunk({-1: chunks}), ("f", *map(str, cases), axis)]
        axes = ("f", *map(str, cases), "i", "j")
        terms = da.blockwise(
            *(_block_form, axes, self.A, "fij", *sides),
            adjust_chunks={"i": 1, "j": 1},
            align_arrays=False,
            meta=np.empty((0,) * len(axes)),
        )
        return terms.sum(axis=(-2, -1))


@dataclass(frozen=True)
class SparseForm(QuadraticForm):
    """Of one of the formulation's sparse operators."""

    sweep: Sweep
    name: str

    def __call__(self, I: da.Array) -> da.Array:
        return per_frequency(
            _sparse_form, self.sweep.k, I, {}, self.sweep.given(), "", self.name, None, dtype=float
        )


@dataclass(frozen=True)
class AssembledForm(QuadraticForm):
    """Of a real operator of the impedance family, whose blocks are made, used and dropped inside a task.

    With `spread`, each row of blocks is a task of its own. With several `names`, which share one pass, the
    forms lie along a new first axis.
    """

    sweep: Sweep
    names: tuple[str, ...]
    spread: bool

    def __call__(self, I: da.Array) -> da.Array:
        sweep, rows = self.sweep, range(len(self.sweep.sizes))
        shares = [range(i, i + 1) for i in rows] if self.spread else [rows]
        name, axes = sweep.name("pairs", len(shares)), ("f", *map(str, range(I.ndim - 2)))
        pairs = lazy_array(name, ((1,) * len(shares),), object, partial(_share_step, sweep, shares))
        sums = da.blockwise(
            *(_partial_sum, ("p", "n", *axes), pairs, "p", self.names, None, da.from_array(sweep.k, 1), "f"),
            *(unfused(I) if len(shares) > 1 else I, (*axes, "basis")),
            new_axes={"n": len(self.names)},
            align_arrays=False,
            concatenate=True,
            name=sweep.name("forms", I.name, self.names, self.spread),
            meta=np.empty((0,) * (I.ndim + 1)),
        )
        forms = sums.sum(axis=0) if len(shares) > 1 else sums[0]
        return forms if len(self.names) > 1 else forms[0]


@dataclass(frozen=True)
class FarFieldForm(QuadraticForm):
    """Of R, in the low-rank form ∫ FᴴF/Z₀. A sum of squares keeps its digits where IᴴRI cancels."""

    sweep: Sweep

    @property
    def degree(self) -> int:
        """That past which spherical waves carry no more of the power than round-off does."""
        return power_degree(self.sweep.k.max() * self.sweep.space.radius)

    def work(self, I: da.Array) -> int:
        """In rows of Z."""
        return far_field_work(self.sweep, I, 2 * self.degree**2)

    def __call__(self, I: da.Array) -> da.Array:
        theta, phi, weights = power_rule(self.degree, self.sweep.space.ground)
        F = far_field_of(self.sweep, I, theta, phi)
        return (abs(F) ** 2 * weights[:, None, None]).sum(axis=(-3, -2, -1))


def forms_of(pairs: Sequence[Pair], names: Sequence[str], k: float, I: np.ndarray) -> np.ndarray:
    """The pairs' share (name, case) of IᴴAI."""
    parts = np.vstack([I.real, I.imag])
    forms = (half_products(pairs, k, names, parts) * parts).sum(axis=2)
    return forms.reshape(len(names), 2, -1).sum(axis=1)


def half_products(pairs: Sequence[Pair], k: float, names: Sequence[str], vectors: np.ndarray) -> np.ndarray:
    """Real rows times, for each name, the block-triangular matrix that has the same quadratic form as A."""
    products = np.zeros((len(names), *vectors.shape))
    with blas_threads(False):
        for pair in pairs:
            for product, block in zip(products, pair.blocks(names, k), strict=True):
                product[:, pair.columns] += (1 + (pair.rows != pair.columns)) * (
                    vectors[:, pair.rows] @ block
                )
    return products


def _block_form(block: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    with blas_threads(False):
        return (left.conj() @ block[0] * right).real.sum(axis=-1)[..., None, None]


def _sparse_form(k: float, I: np.ndarray, of: Formulation, name: str) -> np.ndarray:
    return of.sparse.form(name, k, I)


def _share_step(sweep: Sweep, shares: list[range], index: Index) -> Step:
    return pair_list(sweep, shares[index[0]])


def _partial_sum(pairs: list[Pair], names: Sequence[str], k: np.ndarray, I: np.ndarray) -> np.ndarray:
    return forms_of(pairs, names, k.item(), I.reshape(-1, I.shape[-1])).reshape(1, len(names), *I.shape[:-1])
