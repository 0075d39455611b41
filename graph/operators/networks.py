"""Known currents as those of a network: what flows through its ports, and their sums and cross powers.

Currents are lazy arrays over (frequency, *cases, basis), with one frequency and the whole basis in a block.
"""

from functools import partial

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import Index, Step, block_of, lazy_array, unfused
from daskmom.graph.operators.forms import half_products
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.pairs import Pair, pair_list
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.threads import blas_threads
from daskmom.kernels.fields.radiated_power import radiation_gram


def port_currents(I: da.Array, gaps: np.ndarray) -> da.Array:
    """g·I over (frequency, *cases, port), for a row g of `gaps` at each port."""
    used = np.flatnonzero(gaps.any(axis=0))
    through = partial(_through, used, gaps[:, used].T)
    return I.map_blocks(through, chunks=(*I.chunks[:-1], (len(gaps),)), meta=np.empty((0,) * I.ndim, complex))


def combined(weights: da.Array, rows: da.Array) -> da.Array:
    """Sums of `rows` (frequency, row, n), with `weights` (frequency, *cases, row)."""
    cases = tuple(map(str, range(weights.ndim - 2)))
    return da.blockwise(
        *(_combined, ("f", *cases, "n"), weights, ("f", *cases, "r"), unfused(rows), "frn"),
        concatenate=True,
        meta=np.empty((0,) * weights.ndim, complex),
    )


def cross_powers(sweep: Sweep, I: da.Array, *, low_rank: bool) -> da.Array:
    """conj(I) R Iᵀ over (frequency, case, case), from far fields or else from the blocks of R."""
    I, given, count = I.rechunk({1: -1}), sweep.given(), (I.shape[1],)
    step = partial(_step, sweep, I.name, given.name if low_rank else None)
    return lazy_array(
        sweep.name("gram", I.name, low_rank), (sweep.each, count, count), complex, step, I, given
    )


def _through(used: np.ndarray, columns: np.ndarray, I: np.ndarray) -> np.ndarray:
    return np.asarray(I[..., used] @ columns, complex)


def _combined(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    with blas_threads(False):
        return weights @ rows[0]


def _step(sweep: Sweep, currents: str, given: str | None, index: Index) -> Step:
    k, I = float(sweep.k[index[0]]), block_of(currents, index[0], 0, 0)
    return Step(_of_fields, block_of(given), k, I) if given else Step(_of_blocks, pair_list(sweep), k, I)


def _of_fields(of: Formulation, k: float, I: np.ndarray) -> np.ndarray:
    # The real cross power of one current with j times another is minus their imaginary one.
    with blas_threads(False):
        gram = radiation_gram(of.space, k, np.vstack([I[0], 1j * I[0]]), of.budget.far_field)
    real, turned = np.hsplit(gram[: I.shape[1]], 2)
    return (real - 1j * turned)[np.newaxis]


def _of_blocks(pairs: list[Pair], k: float, I: np.ndarray) -> np.ndarray:
    real, imaginary = half_products(pairs, k, ["R"], np.vstack([I[0].real, I[0].imag])).reshape(
        2, *I[0].shape
    )
    half = (real - 1j * imaginary) @ I[0].T
    return (half + half.conj().T)[np.newaxis] / 2
