"""Far fields of known currents on large meshes, by the aggregation step of the multilevel multipole method.

An aligned run of unknowns is a compact box, and its pattern about its own centre is band-limited. It is
sampled on a coarse grid, interpolated to the grid of the box above, shifted in phase and added. A box that
is too wide to gain by that is evaluated on the grid above directly.

Inside this module a pattern is ∫ ê·J exp(+jk r̂·r) dS over (ϑ, φ, polarization, case).
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.far_field import plane_wave_rows, rule_degree
from daskmom.kernels.fields.harmonics import highest_harmonic, interpolation, sample_angles
from daskmom.kernels.geometry.cluster import Cluster, with_image
from daskmom.kernels.geometry.space import Space

# The unknowns in a box of the lower and of the upper level.
LEAF, GROUP = 1024, 16384
# Interpolating and shifting a box's pattern takes as long as integrating this many functions.
_SHIFT = 16
# What exists at one time: directions of a leaf's rows, and directions times cases of an interpolated pattern.
_ROWS, _VALUES = 128, 2**16

Grid = tuple[np.ndarray, np.ndarray]


class _Box(NamedTuple):
    """Unknowns whose pattern about `centre` is fixed by `samples` around a circle, an even number."""

    start: int
    stop: int
    centre: np.ndarray
    samples: int

    @property
    def grid(self) -> Grid:
        """It holds the opposite of each of its directions."""
        phi = sample_angles(self.samples)
        return phi[: self.samples // 2] + math.pi / self.samples, phi

    @property
    def directions(self) -> int:
        return self.samples**2 // 2


def aggregated_far_field(
    space: Space,
    k: float,
    I: np.ndarray,
    grid: Grid,
    tolerance: float,
    *,
    start: int = 0,
    origin: np.ndarray | None = None,
) -> np.ndarray:
    """F in V over (case, ϑ, φ, polarization), of currents I (case, n) on the n unknowns from `start` on.

    `start` is a multiple of `GROUP`. The phase refers to `origin`, or else to (0, 0, 0).
    """
    if space.ground:
        own, image = (
            aggregated_far_field(
                replace(space, functions=each), k, I, grid, tolerance, start=start, origin=origin
            )
            for each in with_image(space.functions)
        )
        return own + image
    origin, degree = np.zeros(3) if origin is None else origin, rule_degree(k * space.edge, tolerance)
    F = _zeros(grid, len(I))
    for first in range(start, start + I.shape[1], GROUP):
        group, leaves = _boxes(space, k, first, tolerance)
        is_sampled = _is_group_sampled(group, leaves, len(grid[0]) * len(grid[1]))
        above, centre = (group.grid, group.centre) if is_sampled else (grid, origin)
        total = _zeros(above, len(I)) if is_sampled else F
        for leaf in leaves:
            cluster = space.cluster(leaf.start, leaf.stop)
            part = np.ascontiguousarray(I[:, leaf.start - start : leaf.stop - start].T, complex)
            if _is_leaf_sampled(leaf, len(above[0]) * len(above[1])):
                _add_samples(
                    total, above, _samples(leaf, cluster, k, part, degree), k * (leaf.centre - centre)
                )
            else:
                _add_integrals(total, above, _about(cluster, centre), k, part, degree)
        if is_sampled:
            _add_samples(F, grid, total, k * (centre - origin))
    F *= -1j * Z0 * k / (4 * math.pi)
    return np.moveaxis(F, -1, 0)


def aggregation_rows(space: Space, k: float, directions: int, tolerance: float) -> int:
    """The work of `aggregated_far_field`, as the number of directions that could be integrated instead."""
    work = 0
    for first in range(0, len(space), GROUP):
        group, leaves = _boxes(space, k, first, tolerance)
        work += min(_group_work(group, leaves, directions), _leaves_work(leaves, directions))
    return math.ceil(work / len(space))


def _boxes(space: Space, k: float, start: int, tolerance: float) -> tuple[_Box, list[_Box]]:
    """The group that begins at `start`, and its leaves."""
    stop, functions = min(start + GROUP, len(space)), space.functions
    points = functions.corners[functions.side[start:stop]].reshape(-1, 3).T.copy()

    def box(first: int, last: int) -> _Box:
        own = points[:, 6 * (first - start) : 6 * (last - start)]
        centre = (own.min(axis=1) + own.max(axis=1)) / 2
        radius = math.sqrt(((own - centre[:, None]) ** 2).sum(axis=0).max())
        # Rounded up to a few values, which boxes then share.
        size = 2 ** (math.ceil(16 * math.log2(k * radius)) / 16)
        return _Box(first, last, centre, _count(size, tolerance))

    return box(start, stop), [box(at, min(at + LEAF, stop)) for at in range(start, stop, LEAF)]


@lru_cache(maxsize=256)
def _count(size: float, tolerance: float) -> int:
    # No mesh has enough unknowns to gain by sampling a box this wide.
    return 2 * (highest_harmonic(size, tolerance) + 1 if size < 1e5 else math.ceil(size))


def _leaf_work(leaf: _Box, directions: int) -> int:
    """Of a sampled leaf, in pairs of a function and a direction. Opposite directions share their rows."""
    return (leaf.stop - leaf.start) * leaf.directions // 2 + _SHIFT * directions


def _is_leaf_sampled(leaf: _Box, directions: int) -> bool:
    return _leaf_work(leaf, directions) < (leaf.stop - leaf.start) * directions


def _leaves_work(leaves: list[_Box], directions: int) -> int:
    return sum(min(_leaf_work(leaf, directions), (leaf.stop - leaf.start) * directions) for leaf in leaves)


def _group_work(group: _Box, leaves: list[_Box], directions: int) -> int:
    return _leaves_work(leaves, group.directions) + _SHIFT * directions


def _is_group_sampled(group: _Box, leaves: list[_Box], directions: int) -> bool:
    return _group_work(group, leaves, directions) < _leaves_work(leaves, directions)


def _zeros(grid: Grid, cases: int) -> np.ndarray:
    return np.zeros((len(grid[0]), len(grid[1]), 2, cases), complex)


def _about(cluster: Cluster, centre: np.ndarray) -> Cluster:
    return cluster._replace(corners=cluster.corners - centre)


def _integrals(
    grid: Grid, cluster: Cluster, k: float, I: np.ndarray, degree: int
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """For runs of directions, the parts with cos and j sin of the pattern of currents I (function, case)."""
    theta, phi = (angles.ravel() for angles in np.meshgrid(*grid, indexing="ij"))
    for at in range(0, len(theta), _ROWS):
        span = slice(at, at + _ROWS)
        rows = plane_wave_rows(cluster, k, theta[span], phi[span], degree)
        parts = np.stack([rows.real, rows.imag]).reshape(-1, len(I))
        even, odd = (parts @ I.view(float)).view(complex).reshape(2, len(rows), 2, -1)
        yield span, even, 1j * odd


def _add_integrals(F: np.ndarray, grid: Grid, cluster: Cluster, k: float, I: np.ndarray, degree: int) -> None:
    for span, even, odd in _integrals(grid, cluster, k, I, degree):
        F.reshape(-1, *F.shape[2:])[span] += even + odd


def _samples(leaf: _Box, cluster: Cluster, k: float, I: np.ndarray, degree: int) -> np.ndarray:
    """A leaf's pattern on its grid. Opposite directions have conjugate waves, equal ϑ̂ and opposite φ̂."""
    theta, phi = leaf.grid
    half = theta, phi[: len(theta)]
    both = np.empty((2, len(theta) ** 2, 2, I.shape[1]), complex)
    for span, even, odd in _integrals(half, _about(cluster, leaf.centre), k, I, degree):
        both[0, span], both[1, span] = even + odd, (even - odd) * [[1], [-1]]
    ahead, behind = both.reshape(2, len(theta), len(theta), 2, -1)
    return np.concatenate([ahead, behind[::-1]], axis=1)


def _add_samples(F: np.ndarray, grid: Grid, samples: np.ndarray, shift: np.ndarray) -> None:
    """Adds the pattern of a box from `samples` on its own grid. `shift` is k times its centre."""
    (theta, phi), count = grid, samples.shape[1]
    # Past the pole, (2π − ϑ, φ) is the direction (ϑ, φ + π) with both unit vectors reversed.
    circle = np.concatenate([samples, -np.roll(samples[::-1], count // 2, axis=1)])
    real = circle.reshape(count, -1).view(float)
    along, across = interpolation(theta - math.pi / count, count), interpolation(phi, count)
    sideways = shift[0] * np.cos(phi) + shift[1] * np.sin(phi)
    wave = np.exp(1j * (np.outer(np.sin(theta), sideways) + shift[2] * np.cos(theta)[:, None]))
    step = max(8, _VALUES // (len(phi) * F.shape[-1]))
    for at in range(0, len(theta), step):
        rings = slice(at, at + step)
        values = (across @ (along[rings] @ real).reshape(len(wave[rings]), count, -1)).view(complex)
        values *= wave[rings, :, None]
        F[rings] += values.reshape(F[rings].shape)
