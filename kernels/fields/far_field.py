"""Basis functions tested with plane waves, which by reciprocity are their far fields.

Over a ground plane these are the fields of a function and its image, in all directions: only so is a pattern
band-limited. Whatever hands one to a user sets it to zero where it `is_below`.
"""

import math
from collections.abc import Iterator

import numpy as np

from daskmom.kernels.constants import Z0
from daskmom.kernels.geometry.bundles import BUNDLE, Bundles, bundled
from daskmom.kernels.geometry.cluster import Cluster, half_weights, with_image
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.jit.compilation import kernel
from daskmom.kernels.jit.trigonometry import sincos
from daskmom.kernels.quadrature.rules import triangle_rule

# Enough for edges of twenty wavelengths, a hundred times what a mesh can resolve.
_HIGHEST_DEGREE = 120
# The entries of rows that exist at one time.
_ENTRIES = 2**19
# In radians. A ϑ of π/2 that was typed to five digits is still the horizon.
_HORIZON = 1e-5


def rule_degree(phase: float, tolerance: float) -> int:
    """The degree of a rule for a linear function times a wave that turns by `phase` along the longest edge.

    The error follows the first Chebyshev term of the wave that the rule misses, (phase/4)ᵈ/d!. It is held to
    a share of the term of first order, because that is all that a loop current radiates.
    """
    degree, term = 2, phase**2 / 32
    while term > tolerance * min(phase, 1.0) and degree < _HIGHEST_DEGREE:
        degree += 1
        term *= phase / (4 * degree)
    return degree


def plane_wave_rows(
    cluster: Cluster, k: float, theta: np.ndarray, phi: np.ndarray, degree: int
) -> np.ndarray:
    """∫ ê·ψ exp(+jk r̂·r) dS in m², as (direction, ê = ϑ̂ or φ̂, function). `theta` and `phi` are paired."""
    return _rows(cluster, k, theta, phi, degree, 1.0, 0.0)


def far_field_rows(cluster: Cluster, k: float, theta: np.ndarray, phi: np.ndarray, degree: int) -> np.ndarray:
    """F = −j Z₀ k/(4π) ∫ ê·ψ exp(+jk r̂·r) dS in Ω·m, laid out as `plane_wave_rows`."""
    return _rows(cluster, k, theta, phi, degree, Z0 * k / (4 * math.pi), -math.pi / 2)


def small_clusters(space: Space, rows: int) -> Iterator[tuple[slice, Cluster]]:
    """The unknowns in runs on which this many rows take a few megabytes."""
    size = max(256, 1 << (_ENTRIES // max(rows, 1)).bit_length() >> 1)
    if size >= len(space):
        yield slice(None), space.functions
        return
    for start in range(0, len(space), size):
        yield slice(start, start + size), space.cluster(start, start + size)


def is_below(theta: np.ndarray) -> np.ndarray:
    """Which directions point into the half space z < 0."""
    return np.cos(theta) < -_HORIZON


def angles_of(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Theta and phi of unit vectors along the last axis."""
    x, y, z = np.moveaxis(directions, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def spherical_frames(theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The unit vectors r̂, ϑ̂ and φ̂ of paired angles, as (direction, vector, xyz)."""
    st, ct, sp, cp = np.sin(theta), np.cos(theta), np.sin(phi), np.cos(phi)
    vectors = [st * cp, st * sp, ct, ct * cp, ct * sp, -st, -sp, cp, np.zeros_like(sp)]
    return np.stack(vectors, axis=-1).reshape(-1, 3, 3)


def _rows(
    cluster: Cluster, k: float, theta: np.ndarray, phi: np.ndarray, degree: int, scale: float, shift: float
) -> np.ndarray:
    points, weights = triangle_rule(degree)
    rows = np.zeros((len(theta), 2, len(cluster.length)), np.complex128)
    frames = spherical_frames(np.asarray(theta, float), np.asarray(phi, float))
    _add_rows(bundled(cluster), float(k), shift, frames, points, weights * scale, rows)
    return rows


@kernel
def _add_rows(
    bundles: Bundles,
    k: float,
    shift: float,
    directions: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
) -> None:
    phase = np.empty(3 * BUNDLE)  # at corner 0, and its rise along the two edges
    moments = np.empty(6 * BUNDLE)  # means of the wave times 1, λ₁ and λ₂: real, imaginary
    means = np.empty((4, 3 * BUNDLE))  # of ê·(r − P) times the wave, by slot: ϑ real, imaginary, φ real, …
    for d in range(len(directions)):
        kx, ky, kz = k * directions[d, 0, 0], k * directions[d, 0, 1], k * directions[d, 0, 2]
        for b in range(len(bundles.frames)):
            frame = bundles.frames[b]
            for v in range(3):
                start = shift if v == 0 else 0.0
                for i in range(BUNDLE):
                    at = 3 * v * BUNDLE + i
                    along = kx * frame[at] + ky * frame[at + BUNDLE] + kz * frame[at + 2 * BUNDLE]
                    phase[v * BUNDLE + i] = start + along
            for i in range(6 * BUNDLE):
                moments[i] = 0.0
            for q in range(len(weights)):
                l1, l2, w = points[q, 1], points[q, 2], weights[q]
                w1, w2 = w * l1, w * l2
                for i in range(BUNDLE):
                    sin, cos = sincos(phase[i] + l1 * phase[BUNDLE + i] + l2 * phase[2 * BUNDLE + i])
                    moments[i] += w * cos
                    moments[BUNDLE + i] += w * sin
                    moments[2 * BUNDLE + i] += w1 * cos
                    moments[3 * BUNDLE + i] += w1 * sin
                    moments[4 * BUNDLE + i] += w2 * cos
                    moments[5 * BUNDLE + i] += w2 * sin
            for row in range(4):
                vector, part = 1 + row // 2, row % 2 * BUNDLE
                ex, ey, ez = directions[d, vector, 0], directions[d, vector, 1], directions[d, vector, 2]
                for i in range(BUNDLE):
                    e1 = ex * frame[3 * BUNDLE + i] + ey * frame[4 * BUNDLE + i] + ez * frame[5 * BUNDLE + i]
                    e2 = ex * frame[6 * BUNDLE + i] + ey * frame[7 * BUNDLE + i] + ez * frame[8 * BUNDLE + i]
                    mean = moments[part + i]
                    from_first = e1 * moments[part + 2 * BUNDLE + i] + e2 * moments[part + 4 * BUNDLE + i]
                    means[row, i] = from_first
                    means[row, BUNDLE + i] = from_first - e1 * mean
                    means[row, 2 * BUNDLE + i] = from_first - e2 * mean
            for h in range(np.uint64(bundles.first[b]), np.uint64(bundles.first[b + 1])):
                n, slot, w = bundles.function[h], bundles.slot[h], bundles.weight[h]
                rows[d, 0, n] += complex(w * means[0, slot], w * means[1, slot])
                rows[d, 1, n] += complex(w * means[2, slot], w * means[3, slot])


def plane_wave_parts(
    cluster: Cluster, k: float, centre: np.ndarray, angles: np.ndarray, components: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One wave on a tiny structure as V = rest + Dᵀ potential, where the second is its field at the `centre`.

    A uniform field drives no loop, but its round-off would.
    """
    if cluster.ground:
        own, image = (plane_wave_parts(each, k, centre, angles, components) for each in with_image(cluster))
        return own[0] + image[0], own[1] - image[1]
    arrival, *frame = spherical_frames(*angles[:, None])[0]
    field, corners = components @ frame * np.exp(1j * k * arrival @ centre), cluster.corners - centre
    # Exact up to the terms of third order in k.
    points, weights = triangle_rule(4)
    along, moments = corners @ field, np.expm1(1j * k * (corners @ arrival) @ points.T) * weights @ points
    halves = (moments * along).sum(axis=1, keepdims=True) - moments.sum(axis=1, keepdims=True) * along
    return np.vecdot(half_weights(cluster), halves[cluster.side, cluster.free]) / 2, -along.mean(axis=1)
