"""Operators with a row for each direction, point, wave or moment, and the low-rank matrices made of them."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import Index, Output, Request, Step, lazy_array, lazy_arrays, split
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.threads import blas_threads
from daskmom.kernels.constants import C0, Z0
from daskmom.kernels.fields.far_field import far_field_rows, is_below, rule_degree
from daskmom.kernels.fields.harmonics import highest_harmonic, interpolation, sample_angles, sample_count
from daskmom.kernels.fields.near_field import near_field_rows
from daskmom.kernels.fields.spherical import wave_count, wave_rows, wave_rule_degree
from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.sparse.closed_forms import current_moments

# Blocks that one task adds up, which bounds how many wait in memory.
_FAN_IN = 8
# Interpolating from more samples than this takes as long as integrating.
_MOST_SAMPLES = 100


def direction_chunks(
    theta: np.ndarray, phi: np.ndarray, most: int
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Chunks of a grid of directions, with no more than `most` in a block."""
    across = min(len(phi), most)
    return split(len(theta), most // across), split(len(phi), across)


def paired(theta: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The directions of a grid one by one, with φ running fastest."""
    return np.repeat(theta, len(phi)), np.tile(phi, len(theta))


def far_field_arrays(sweep: Sweep, theta: np.ndarray, phi: np.ndarray) -> dict[str, da.Array]:
    """F and U."""
    sizes = sweep.sizes
    reach = float(np.hypot(*sweep.space.functions.corners.T[:2]).max())
    arrays = {}
    for label, sides in ("F", 1), ("U", 2):
        most = max(1, sweep.chunk // 2) if label == "F" else max(1, 2**19 // sizes[0] ** 2)
        along, across = direction_chunks(theta, phi, most)
        block = partial(_far_step, sweep, reach, pieces(theta, along), pieces(phi, across), len(phi))
        chunks = (sweep.each, along, across, (2,), *[sizes] * sides)
        arrays[label] = lazy_array(sweep.name(label, theta, phi), chunks, complex, block)
    return arrays


def _far_step(
    sweep: Sweep, reach: float, thetas: list[np.ndarray], phis: list[np.ndarray], azimuths: int, index: Index
) -> Step:
    """`reach` is the greatest distance of the mesh from the z axis."""
    f, t, p, _, *sides = index
    k, degree = sweep.k[f], rule_degree(sweep.k[f] * sweep.space.edge, sweep.budget.quadrature)
    samples = _azimuth_samples(k * reach, sweep.budget.azimuth, azimuths)
    factors = [Step(_far_block, sweep.cluster(i), k, thetas[t], phis[p], degree, samples) for i in sides]
    return factors[0] if len(sides) == 1 else Step(_intensity, *factors)


@lru_cache(maxsize=1)
def _azimuth_samples(x: float, tolerance: float, azimuths: int) -> int:
    """From how many samples F is interpolated along φ, or 0. It does not depend on the block."""
    if 2 * x > _MOST_SAMPLES:
        return 0
    count = sample_count(highest_harmonic(x, tolerance), azimuths)
    return count if count <= _MOST_SAMPLES else 0


def _far_block(
    cluster: Cluster, k: float, theta: np.ndarray, phi: np.ndarray, degree: int, samples: int
) -> np.ndarray:
    rows = far_field_rows(cluster, k, *paired(theta, sample_angles(samples) if samples else phi), degree)
    if samples:
        with blas_threads(False):
            rows = (interpolation(phi, samples) @ rows.view(float).reshape(len(theta), samples, -1)).view(
                complex
            )
    rows = rows.reshape(1, len(theta), len(phi), 2, -1)
    if cluster.ground:
        rows[:, is_below(theta)] = 0
    return rows


def _intensity(test: np.ndarray, source: np.ndarray) -> np.ndarray:
    return (test.conj() / (2 * Z0))[..., :, None] * source[..., None, :]


def near_field_arrays(sweep: Sweep, points: np.ndarray) -> dict[str, da.Array]:
    """Ne and Nm, which share one pass. Points of NaN give rows of NaN."""
    sizes = split(len(points), max(1, sweep.chunk // 4))
    output = Output((sweep.each, sizes, (3,), sweep.sizes), complex)
    name = sweep.name("near", points)
    return lazy_arrays(
        name, {"Ne": output, "Nm": output}, partial(_near_plan, sweep, name, pieces(points, sizes))
    )


def _near_plan(sweep: Sweep, name: str, points: list[np.ndarray], requests: Sequence[Request]) -> list[Step]:
    steps = []
    for label, (f, p, _, j) in requests:
        arguments = sweep.cluster(j), sweep.k[f], points[p], sweep.space.edge, sweep.budget.quadrature
        both = Step(near_field_rows, *arguments, key=(f"both-{name}", f, p, j))
        steps.append(Step(_one_field, both, int(label == "Nm")))
    return steps


def _one_field(both: np.ndarray, which: int) -> np.ndarray:
    return both[None, :, which].copy()


def wave_arrays(sweep: Sweep, origin: np.ndarray, extent: float, lmax: int) -> dict[str, da.Array]:
    """S and R_alpha. A chunk of waves holds whole degrees."""
    spans = degree_spans(lmax, sweep.chunk)
    waves = tuple(wave_count(last) - wave_count(first - 1) for first, last in spans)
    outputs = {
        "S": Output((sweep.each, waves, sweep.sizes), float),
        "R_alpha": Output((sweep.each, waves, waves), float),
    }
    name = sweep.name("waves", origin, lmax)
    return lazy_arrays(name, outputs, _WavePlan(sweep, name, origin, extent, spans))


def degree_spans(lmax: int, most: int) -> list[tuple[int, int]]:
    """First and last degrees of runs of no more than `most` waves, or else of single degrees."""
    spans, first = [], 1
    while first <= lmax:
        last = min(lmax, max(first, math.isqrt((wave_count(first - 1) + most) // 2 + 1) - 1))
        spans.append((first, last))
        first = last + 1
    return spans


@dataclass(frozen=True, eq=False)
class _WavePlan:
    sweep: Sweep
    name: str
    origin: np.ndarray
    extent: float
    spans: list[tuple[int, int]]

    def __call__(self, requests: Sequence[Request]) -> list[Step]:
        return [self._rows(*index) if label == "S" else self._products(*index) for label, index in requests]

    def _rows(self, f: int, w: int, j: int) -> Step:
        sweep, k = self.sweep, self.sweep.k[f]
        degree = wave_rule_degree(
            k, sweep.space.edge, self.extent, self.spans[-1][1], sweep.budget.quadrature
        )
        arguments = sweep.cluster(j), k, self.origin, *self.spans[w], degree
        return Step(_wave_block, *arguments, key=(f"rows-{self.name}", f, w, j))

    def _products(self, f: int, v: int, w: int) -> Step:
        if v > w:
            return Step(np.matrix_transpose, self._products(f, w, v))
        terms = [
            Step(_product, self._rows(f, v, j), self._rows(f, w, j)) for j in range(len(self.sweep.sizes))
        ]
        return _summed(terms, (f"sum-{self.name}", f, v, w))


def _wave_block(
    cluster: Cluster, k: float, origin: np.ndarray, first: int, last: int, degree: int
) -> np.ndarray:
    return wave_rows(cluster, k, origin, first, last, degree)[None]


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    with blas_threads(False):
        return (left[0] @ right[0].T)[None]


def _summed(terms: list[Step], key: tuple[Hashable, ...]) -> Step:
    for level in itertools.count():
        groups = range(0, len(terms), _FAN_IN)
        terms = [Step(_add, *terms[at : at + _FAN_IN], key=(*key, level, at)) for at in groups]
        if len(terms) == 1:
            break
    return terms[0]


def _add(first: np.ndarray, *rest: np.ndarray) -> np.ndarray:
    return sum(rest, first)


def dipole_arrays(sweep: Sweep, origin: np.ndarray) -> dict[str, da.Array]:
    """p_dipole, m_dipole, P and M."""
    sizes = sweep.sizes
    outputs = {
        "p_dipole": Output((sweep.each, (3,), sizes), complex),
        "m_dipole": Output(((3,), sizes), float),
        "P": Output((sweep.each, sizes, sizes), float),
        "M": Output((sizes, sizes), float),
    }
    return lazy_arrays(sweep.name("dipoles", origin), outputs, partial(_dipole_plan, sweep, origin))


def _dipole_plan(sweep: Sweep, origin: np.ndarray, requests: Sequence[Request]) -> list[Step]:
    def factor(label: str, index: Index, j: int) -> Step:
        if label in ("m_dipole", "M"):
            return Step(_magnetic_moments, sweep.cluster(j), origin)
        return Step(_electric_moments, sweep.cluster(j), sweep.k[index[0]])

    return [
        Step(_gram, factor(label, index, index[-2]), factor(label, index, index[-1]))
        if label in ("P", "M")
        else factor(label, index, index[-1])
        for label, index in requests
    ]


def _electric_moments(cluster: Cluster, k: float) -> np.ndarray:
    return current_moments(cluster, np.zeros(3))[:1] / (1j * k * C0)


def _magnetic_moments(cluster: Cluster, origin: np.ndarray) -> np.ndarray:
    return current_moments(cluster, origin)[1]


def _gram(test: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Σ over x, y and z of conj(test) · source, for moments that are real or purely imaginary."""
    if np.iscomplexobj(test):
        test, source = test.imag, source.imag
    # Term by term rather than by BLAS, so that the matrix is symmetric to the last bit.
    total = test[..., 0, :, None] * source[..., 0, None, :]
    for axis in 1, 2:
        total += test[..., axis, :, None] * source[..., axis, None, :]
    return total


def pieces(values: np.ndarray, sizes: tuple[int, ...]) -> list[np.ndarray]:
    """Values cut into chunks."""
    return np.split(values, np.cumsum(sizes)[:-1])
