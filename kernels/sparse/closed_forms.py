"""What has a closed form on each triangle: values of the basis functions, overlaps and dipole moments."""

import numpy as np
from scipy.sparse import csr_array

from daskmom.kernels.geometry.cluster import Cluster, areas_of, half_weights, has_half, with_image
from daskmom.kernels.jit.compilation import kernel


def centroid_values(cluster: Cluster) -> csr_array:
    """Each function as a column, with four rows for each triangle: ψ at its centroid, and ∇·ψ in 1/m."""
    edges = cluster.corners - np.roll(cluster.corners, 1, axis=1)
    areas = areas_of(cluster.corners)
    arms = (np.roll(edges, -1, axis=1) - edges)[cluster.side, cluster.free] / 3  # from P to the centroid
    divergence = (half_weights(cluster) / areas[cluster.side])[..., None]
    values = np.concatenate([divergence * arms / 2, divergence], axis=-1)
    rows, columns = 4 * cluster.side[..., None] + np.arange(4), np.arange(values.size) // 8
    return csr_array((values.ravel(), (rows.ravel(), columns)), (4 * len(areas), len(cluster.length)))


@kernel
def corner_overlaps(corners: np.ndarray) -> np.ndarray:
    """∫ (r − P)·(r − Q)/(2A)² dS for each triangle and each pair of its corners P and Q, as (t, 3, 3)."""
    overlaps = np.empty((len(corners), 3, 3))
    arms = np.empty((3, 3))  # from each corner to the centroid
    for t in range(len(corners)):
        spread = normal = 0.0
        for axis in range(3):
            for c in range(3):
                own = corners[t, c, axis]
                arms[c, axis] = ((corners[t, c - 1, axis] - own) + (corners[t, c - 2, axis] - own)) / 3
                spread += arms[c, axis] ** 2 / 12
        for axis in range(3):
            normal += (arms[0, axis - 2] * arms[1, axis - 1] - arms[0, axis - 1] * arms[1, axis - 2]) ** 2
        area = 1.5 * np.sqrt(normal)
        for p in range(3):
            for q in range(3):
                dot = arms[p, 0] * arms[q, 0] + arms[p, 1] * arms[q, 1] + arms[p, 2] * arms[q, 2]
                overlaps[t, p, q] = (dot + spread) / (4 * area)
    return overlaps


def current_moments(cluster: Cluster, origin: np.ndarray) -> np.ndarray:
    """∫ ψ dS in m² and ½ ∫ (r − origin) × ψ dS in m³, as (moment, xyz, function). An image counts too."""
    parts = with_image(cluster)
    return np.sum(
        [_moments(each.corners - origin, each.side, each.free, half_weights(each)) for each in parts], axis=0
    )


@kernel
def _moments(corners: np.ndarray, side: np.ndarray, free: np.ndarray, weights: np.ndarray) -> np.ndarray:
    moments = np.zeros((2, 3, len(weights)))
    arm = np.empty(3)  # the integral of one half: ±length/2 times the way from P to the centroid
    for n in range(len(weights)):
        for s in range(2):
            t, c = side[n, s], free[n, s]
            for axis in range(3):
                own = corners[t, c, axis]
                way = ((corners[t, c - 1, axis] - own) + (corners[t, c - 2, axis] - own)) / 3
                arm[axis] = weights[n, s] / 2 * way
            for axis in range(3):
                moments[0, axis, n] += arm[axis]
                turning = corners[t, c, axis - 2] * arm[axis - 1] - corners[t, c, axis - 1] * arm[axis - 2]
                moments[1, axis, n] += turning / 2
    return moments


def self_terms(cluster: Cluster) -> tuple[np.ndarray, np.ndarray]:
    """Roughly, the diagonals of the static L and DᵀPD, from the mean of 1/(4πR) over each triangle."""
    edges = cluster.corners - np.roll(cluster.corners, 1, axis=1)
    sides = np.linalg.norm(edges, axis=2)
    perimeter = sides.sum(axis=1, keepdims=True)
    logarithms = np.log(perimeter / np.maximum(perimeter - 2 * sides, 1e-15 * perimeter))
    mean = (logarithms / sides).sum(axis=1)[cluster.side] * has_half(cluster.side) / (3 * np.pi)
    arms = (np.roll(edges, -1, axis=1) - edges)[cluster.side, cluster.free] / 3
    # The factors stand for what the two triangles of a function add to each other, or take away.
    magnetic = 1.3 * (mean * (arms**2).sum(axis=2)).sum(axis=1) / 4
    return cluster.length**2 * magnetic, cluster.length**2 * mean.sum(axis=1) / 2
