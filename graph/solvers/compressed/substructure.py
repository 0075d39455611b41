"""Currents I = T a that are free in a region and induced elsewhere, without any N × N matrix.

Sources inside the region drive exactly those currents. So the whole structure is solved for as many of them
as the region has functions, and T is the combination of the responses that is the identity there. One
compressed matrix then holds both Z_ii and Z_if. Were they compressed apart, a charge that crosses the border
would meet two approximations of P, and not cancel.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from daskmom.graph.operators.compressed import SHARE, CompressedMatrix, Compression
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.stored_blocks import StoredMatrix
from daskmom.graph.runtime.queue import first_in_queue
from daskmom.graph.runtime.tile_store import TileStores, persevering
from daskmom.graph.solvers.compressed.factorization import CompressedFactorization
from daskmom.graph.solvers.substructure import Substructure, resonance_error, vetted
from daskmom.kernels.compression.balance import plain_accuracy
from daskmom.kernels.compression.partition import Partition
from daskmom.kernels.geometry.cluster import Cluster, divergence, has_half
from daskmom.kernels.integrals.parts import Green, stored_energies
from daskmom.kernels.linalg.products import hermitian
from daskmom.kernels.linalg.refinement import norms

# The columns of one product.
_BATCH = 64


def compressed_substructure(
    free: np.ndarray, names: Sequence[str], stored: StoredMatrix | None, of: Formulation, k: float
) -> Substructure:
    """With the forms of these `names`, among X, Xm and Xe."""
    blocks, forms = stored.at(stored.partition(of.space), k) if stored else None, {}
    finer = replace(of, budget=of.budget.for_modes())
    with closing(CompressedFactorization(finer, k, int(free.sum()), blocks)) as factorization:
        T, error = _induced(factorization, free, of, k)
        if "X" in names:
            green, (of_L, of_P) = Green(k, of.space.radius), _parts(factorization.multiply, of, T)
            forms["X"] = hermitian(-1j * (green.magnetic * of_L + green.electric * of_P))
    if {"Xm", "Xe"} & {*names}:
        forms["Xm"], forms["Xe"] = _energies(of, k, T)
    return vetted(Substructure(T, {name: forms[name] for name in names}, error), of.space, of.budget, k)


def _induced(
    factorization: CompressedFactorization, free: np.ndarray, of: Formulation, k: float
) -> tuple[np.ndarray, float]:
    """T, and the error of its forms."""
    G, _, errors, *_ = factorization.solve(*_sources(of.space.functions, free))
    if not np.isfinite(G).all():
        return G * np.nan, math.inf
    G /= norms(G)
    try:
        T = np.ascontiguousarray(np.linalg.solve(G[free].T, G.T).T)
    except np.linalg.LinAlgError:
        return G * np.nan, math.inf
    T[free] = np.eye(T.shape[1])

    def inverse(V: np.ndarray) -> np.ndarray:
        """Z_ii⁻¹ V: the whole structure's response, less that to sources which cancel it in the region."""
        sources = np.zeros((len(free), V.shape[1]), complex)
        sources[~free] = V
        I = factorization.solve(sources).currents
        return (I - T @ I[free])[~free]

    # If one resonance fills all responses, T is a small difference of them. Its residual shows the harm.
    I = T @ np.random.default_rng(0).standard_normal((T.shape[1], 1))
    left = np.linalg.norm(inverse(factorization.product(I)[~free])) / np.linalg.norm(I)
    amplified = resonance_error(inverse, of.space.restricted(~free), of.budget, k)
    return T, float(max(errors.max(), 2 * left) + amplified)


def _sources(functions: Cluster, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """V and a potential, whose fields V + Dᵀ potential are orthonormal and span all those of the region.

    The first columns are gradients, which drive no loop. In the response to any other field, the charges of a
    small structure would drown in its loop currents.
    """
    triangles, count = len(functions.corners), np.count_nonzero(free)
    # A gradient vanishes outside the region if each piece there has one potential. The ground comes last.
    side = np.where(has_half(functions.side), functions.side, triangles)
    piece, body = (_components(edges, triangles + 1) for edges in (side[~free], side))
    # One piece of each body stays at zero, as the ground does. The largest leaves the least to cancel.
    size = np.bincount(piece)[piece]
    size[-1] = triangles + 1
    order = np.argsort(-size, kind="stable")
    raised = np.setdiff1d(piece, piece[order[np.unique(body[order], return_index=True)[1]]])
    levels = csr_array((np.ones(triangles), (np.arange(triangles), piece[:-1])), (triangles, piece.max() + 1))
    levels = levels[:, raised]
    Q, R = np.linalg.qr((divergence(functions).T[free] @ levels).toarray(), "complete")
    V, potential = np.zeros((len(free), count)), np.zeros((triangles, count))
    V[free, len(raised) :] = Q[:, len(raised) :]
    potential[:, : len(raised)] = levels @ solve_triangular(R[: len(raised)], np.eye(len(raised)))
    return V, potential


def _components(edges: np.ndarray, nodes: int) -> np.ndarray:
    return connected_components(csr_array((np.ones(len(edges)), edges.T), (nodes, nodes)), directed=False)[1]


def _energies(of: Formulation, k: float, T: np.ndarray) -> np.ndarray:
    """The forms of Xm and Xe."""
    partition, green = Partition(of.space), Green(k, of.space.radius, energy=True)
    compression = Compression(partition, green, plain_accuracy(partition.leaves, of.budget.quadrature))
    with first_in_queue(), closing(TileStores(SHARE)) as stores:
        matrix = CompressedMatrix(compression, stores)
        persevering(partial(stores.begin, []), matrix.resume)
        parts = _parts(lambda *sources: persevering(partial(matrix.multiply, *sources), matrix.resume), of, T)
    # The energies are linear in the forms of the kernel's two parts, and take them as one complex number.
    real, imag = (np.array([hermitian(factor * M) for M in parts]) for factor in (1, -1j))
    even, odd = (stored_energies(k, *(part(real) + 1j * part(imag))) for part in (np.real, np.imag))
    return even + 1j * odd


def _parts(
    multiply: Callable[..., tuple[np.ndarray, np.ndarray]], of: Formulation, T: np.ndarray
) -> np.ndarray:
    """TᴴLT and TᴴDᵀPDT. Products are in double precision, so that the charges of a loop cancel in them."""
    charges, forms = divergence(of.space.functions) @ T, np.full((2, *[T.shape[1]] * 2), np.nan, complex)
    if not np.isfinite(T).all():
        return forms
    for at in range(0, T.shape[1], _BATCH):
        own = slice(at, at + _BATCH)
        vector, scalar = multiply(T[:, own], charges[:, own], np.complex128)
        forms[:, :, own] = (T.T @ vector.conj()).conj(), (charges.T @ scalar.conj()).conj()
    return forms
