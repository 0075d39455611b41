"""How far an iterate is from solving the true Z, from rows of it that are assembled entry by entry."""

from typing import NamedTuple

import numpy as np

from daskmom.graph.operators.compressed import runs_of
from daskmom.graph.runtime.nested import NestedGraph, workers
from daskmom.kernels.compression.system import Iterate, System
from daskmom.kernels.geometry.cluster import Cluster, cut_cluster, divergence, select_functions
from daskmom.kernels.integrals.parts import Green, part_blocks
from daskmom.kernels.integrals.tile import TILE, side_of
from daskmom.kernels.linalg.refinement import dots, norms

_ROWS, _PROBES = 64, 6
# The errors of a compression are smoother than noise, so Z⁻¹ makes more of them.
_SAFETY = 1.3
# Errors between touching triangles move the currents less than noise does.
_OF_DENSE = 0.3


class Checked(NamedTuple):
    """For each column."""

    residual: np.ndarray
    error: np.ndarray
    from_dense: np.ndarray  # how far the coarser quadrature of a dense Z may put its currents from these


def checked(
    system: System,
    functions: Cluster,
    quadrature: tuple[float, float],
    V: np.ndarray,
    solved: tuple[Iterate, np.ndarray, np.ndarray],
) -> Checked:
    """`solved` is what `System.solve` returned.

    `quadrature` is that of the dense Z, which the residual refers to, and that of most compressed blocks,
    which is finer on a fine mesh and at a resonance.
    """
    (iterate, left, change), green = solved, system.green
    rows, weights = _drawn(iterate.currents)
    sample = select_functions(functions, rows)
    own, on_triangles = (
        (iterate.vector[rows], iterate.scalar[sample.number]),
        np.zeros((len(sample.number), 1)),
    )
    on_triangles[sample.side] = weights[:, None]

    def compared(tolerance: float) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
        vector, scalar = _true_potentials(sample, functions, green, tolerance, iterate)
        gaps = vector - own[0], scalar - own[1]
        missing = green.magnetic * gaps[0] + green.electric * (divergence(sample).T @ gaps[1])
        parts = [_regression(*each) for each in zip(gaps, own, (weights, on_triangles), strict=True)]
        return norms(missing * weights, 0.0), parts, np.sum([abs(bias) + rms for bias, rms in parts], axis=0)

    missing, parts, level = compared(quadrature[0])
    residual = np.hypot(norms(system.residuals(V, iterate), 0.0), missing) / norms(V)
    dense = level
    if quadrature[1] < quadrature[0] / 2:
        _, parts, level = compared(quadrature[1])

    # A column's error is its level times an amplification, which is highest where the currents are.
    strongest = np.argsort(-norms(iterate.currents, 0.0) / norms(V))[: _PROBES - 2]
    probes = np.union1d(strongest, np.argsort(-level)[:2]) if len(level) > _PROBES else np.arange(len(level))
    random = np.random.default_rng(0)
    rest, potential = (
        factor
        * values[:, probes]
        * (bias[probes] + noise[probes] * np.exp(2j * np.pi * random.random((len(values), 1))))
        for factor, values, (bias, noise) in zip(
            (green.magnetic, green.electric), iterate[2:], parts, strict=True
        )
    )
    response = system.response(left[:, probes] + _SAFETY * system.tested(rest, potential), 0.1)
    found = system.relative(response, Iterate(*(field[:, probes] for field in iterate)))
    error = np.max(found / np.maximum(level + change, 1e-300)[probes]) * (level + change)
    error[probes] = found
    from_dense = _OF_DENSE * dense * error / np.maximum(level + change, 1e-300)
    return Checked(residual, np.maximum(error, change), from_dense)


def _drawn(currents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows, half of them where the currents are strong, and weights that scale their norms to all rows."""
    power = (np.abs(currents / norms(currents)) ** 2).sum(axis=1)
    chance = np.minimum(1, _ROWS / 2 * (1 / len(power) + power / max(power.sum(), 1e-300)))
    # Even steps along the cluster tree spread the rows over the surface.
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.382), prepend=0))
    return rows, chance[rows, None] ** -0.5


def _regression(gap: np.ndarray, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column: the relative error that all values share, which detunes a resonance, and its rms."""
    gap, values = gap * weights, values * weights
    return dots(values, gap) / norms(values) ** 2, norms(gap, 0.0) / norms(values)


def _true_potentials(
    sample: Cluster, functions: Cluster, green: Green, tolerance: float, iterate: Iterate
) -> tuple[np.ndarray, np.ndarray]:
    graph, terms, counted = NestedGraph("rows"), [], np.zeros(len(functions.corners), bool)
    for run in runs_of(
        -(-len(functions.length) // TILE), sum(worker.threads for worker in workers().values())
    ):
        own = slice(run.start * TILE, run.stop * TILE)
        part = cut_cluster(functions, own.start, own.stop)
        charges = iterate.charges[part.number] * ~counted[part.number, None]
        counted[part.number] = True
        terms.append(graph.add(_rows_times, sample, part, green, tolerance, iterate.currents[own], charges))
    vector, scalar = map(sum, zip(*graph.compute(terms), strict=True))
    return np.asarray(vector), np.asarray(scalar)


def _rows_times(
    sample: Cluster, part: Cluster, green: Green, tolerance: float, currents: np.ndarray, charges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    test, charges, order = side_of(sample), charges.copy(), np.argsort(part.number)
    vector, scalar = (
        np.zeros((len(rows), currents.shape[1]), complex) for rows in (sample.length, sample.corners)
    )
    for at in range(0, len(currents), TILE):
        source = cut_cluster(part, at, at + TILE)
        L, P = part_blocks(test, side_of(source), green, tolerance)
        triangles = order[np.searchsorted(part.number, source.number, sorter=order)]
        vector += L @ currents[at : at + TILE]
        scalar += P @ charges[triangles]
        charges[triangles] = 0  # Runs of functions share triangles.
    return vector, scalar
