"""Currents I = T a that are free in a region and induced elsewhere, from a dense Z."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.matrix import Blocks
from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.kernels.budget import ErrorBudget
from daskmom.kernels.constants import Z0
from daskmom.kernels.geometry.cluster import areas_of
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.linalg.dense import DenseFactorization
from daskmom.kernels.linalg.products import hermitian, product
from daskmom.kernels.sparse.operators import Sheet, SparseOperators
from daskmom.kernels.spectral.radiator import place_of

# Beyond this relative error no digit is sound.
SPOILED = 0.1
# The share of the tolerance by which quadrature errs on a smooth current. It is fitted to closed boxes.
_DETUNING = 0.005

# The entries of a matrix in the rows and columns of two masks.
Part = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Substructure(NamedTuple):
    """At one frequency, for n free functions of N. T and the forms are NaN if no digit is sound."""

    T: np.ndarray  # (N, n) complex: the identity in the free rows, and −Z_ii⁻¹ Z_if in the induced ones
    forms: dict[str, np.ndarray]  # TᴴAT, (n, n) Hermitian, by the name of A
    error: float  # estimated relative error that the solve leaves in such forms


def dense_substructure(
    free: np.ndarray, names: Sequence[str], reserved: Any, of: Formulation, k: float, *matrices: Any
) -> Substructure:
    """`matrices` are Z_total and the operators of these `names`, in blocks that are never joined."""
    with reserved():
        T, error = induced_currents(partial(_part, matrices[0]), free, of.space, of.budget, k)
        forms = {name: form_of(A, T) for name, A in zip(names, matrices[1:], strict=True)}
    return vetted(Substructure(T, forms, error), of.space, of.budget, k)


def induced_currents(
    Z: Part, free: np.ndarray, space: Space, budget: ErrorBudget, k: float
) -> tuple[np.ndarray, float]:
    """T, and the error of its forms."""
    count = int(free.sum())
    T = np.zeros((len(free), count), complex)
    T[free, np.arange(count)] = 1
    if free.all():
        return T, 0.0
    factorization = DenseFactorization(Z(~free, ~free), count)
    solved = factorization.solve(Z(~free, free))
    T[~free] = -solved.currents
    amplified = resonance_error(factorization.approximate, space.restricted(~free), budget, k)
    return T, 2 * float(solved.error.max()) + amplified


def resonance_error(
    inverse: Callable[[np.ndarray], np.ndarray], space: Space, budget: ErrorBudget, k: float
) -> float:
    """What the `inverse` of Z_ii, on its `space`, makes of the errors of quadrature.

    At an interior resonance those errors drive a current that hardly radiates, long before round-off shows.
    Inverse iteration finds it, against the least magnetic reactance that a current on these triangles can
    have. So neither the loops of a tiny structure nor slivers pass for a resonance.
    """
    corners = space.functions.corners
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    heights = 2 * areas_of(corners) / longest
    # As a sheet impedance: that of a wave of current which turns within one height.
    least = SparseOperators(space, Sheet(k * Z0 * heights / (2 * np.pi), *np.zeros((3, len(heights)))), [])
    M = least.matrix("R_ohm", k)
    probe = np.random.default_rng(0).standard_normal((len(space), 1)) / np.sqrt(M.diagonal())[:, None]
    for _ in range(2):
        probe = inverse(M @ probe.conj() / np.sqrt(abs(np.vdot(probe, M @ probe))))
    return _DETUNING * budget.quadrature * math.sqrt(abs(np.vdot(probe, M @ probe)))


def form_of(A: Blocks, T: np.ndarray) -> np.ndarray:
    """TᴴAT of a real A, whose blocks have a leading axis of frequency."""
    AT = np.zeros_like(T)
    for rows, columns, block in _placed(A):
        AT[rows] += product(block, T[columns])
    return hermitian(T.conj().T @ AT)


def vetted(found: Substructure, space: Space, budget: ErrorBudget, k: float) -> Substructure:
    """The same, after a warning if it misses the tolerance."""
    tolerance = budget.tolerance
    if found.error <= tolerance:
        return found
    is_sound = found.error < SPOILED
    harm = f"may be off by {10.0 ** math.ceil(math.log10(found.error)):.0e}" if is_sound else "are NaN"
    warn_of_accuracy(
        f"{place_of(space, k)}, the currents that the region induces {harm}; the tolerance is "
        f"{tolerance:g}. Their equations are nearly singular, as they are at an interior resonance of a "
        "closed body, when surfaces overlap, and when edges are tiny against the wavelength."
    )
    if is_sound:
        return found
    return Substructure(found.T * np.nan, {name: M * np.nan for name, M in found.forms.items()}, math.inf)


def _placed(blocks: Blocks) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Each block with its rows and columns."""
    top = 0
    for row in blocks:
        left, height = 0, row[0].shape[1]
        for block in row:
            yield slice(top, top + height), slice(left, left := left + block.shape[2]), block[0]
        top += height


def _part(blocks: Blocks, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    before = [np.append(0, np.cumsum(mask)) for mask in (rows, columns)]
    part = np.empty((before[0][-1], before[1][-1]), complex)
    for *spans, block in _placed(blocks):
        place = tuple(slice(at[span.start], at[span.stop]) for at, span in zip(before, spans, strict=True))
        part[place] = block[np.ix_(rows[spans[0]], columns[spans[1]])]
    return part
