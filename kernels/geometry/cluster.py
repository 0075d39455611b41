"""The geometry that kernels work on."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array


class Cluster(NamedTuple):
    """A run of n RWG functions and the t triangles that carry them.

    On side s (0 is plus, 1 is minus), function i lives on triangle T = side[i, s] and equals
    ±length[i] / (2 A) (r − P), where P = corners[T, free[i, s]] and A is the area of T.

    With `ground`, the plane z = 0 is a perfect conductor, and each function radiates with its image. One that
    flows out of the plane has no plus half, and names its minus triangle on both sides.
    """

    corners: np.ndarray  # (t, 3, 3) float64: triangle, corner, xyz
    number: np.ndarray  # (t,) int64: each triangle's number in the whole mesh
    side: np.ndarray  # (n, 2) int64
    free: np.ndarray  # (n, 2) int64
    length: np.ndarray  # (n,) float64
    ground: bool = False


def areas_of(corners: np.ndarray) -> np.ndarray:
    """Of triangles (t, 3, 3)."""
    normals = np.cross(corners[:, 0] - corners[:, 2], corners[:, 1] - corners[:, 0])
    return np.linalg.norm(normals, axis=1) / 2


def has_half(side: np.ndarray) -> np.ndarray:
    """Which of the halves (n, 2) exist, for the `side` of a cluster or any renumbering of it."""
    return (side[:, :1] != side[:, 1:]) | np.array([False, True])


def half_weights(cluster: Cluster) -> np.ndarray:
    """±length for each half (n, 2), or 0 where there is none."""
    return np.outer(cluster.length, [1, -1]) * has_half(cluster.side)


def mirrored(points: np.ndarray) -> np.ndarray:
    """Points or vectors (…, xyz) reflected in z = 0."""
    return points * [1, 1, -1]


def with_image(cluster: Cluster) -> list[Cluster]:
    """What radiates in free space: the cluster and, over a ground plane, minus its reflection."""
    if not cluster.ground:
        return [cluster]
    own = cluster._replace(ground=False)
    return [own, own._replace(corners=mirrored(own.corners), length=-own.length)]


def cut_cluster(whole: Cluster, start: int, stop: int) -> Cluster:
    """Functions start…stop − 1 of a cluster."""
    return select_functions(whole, slice(start, stop))


def select_functions(whole: Cluster, which: slice | np.ndarray) -> Cluster:
    """Some functions of a cluster, with their triangles in order of first use."""
    used, first, side = np.unique(whole.side[which].ravel(), return_index=True, return_inverse=True)
    order = np.argsort(first)
    return Cluster(
        corners=whole.corners[used[order]],
        number=whole.number[used[order]],
        side=np.argsort(order)[side].reshape(-1, 2),
        free=whole.free[which].copy(),
        length=whole.length[which].copy(),
        ground=whole.ground,
    )


def divergence(cluster: Cluster) -> csr_array:
    """D, with a row for each triangle: the current ∫ ∇·ψ dS that each function draws out of it."""
    count, weights = len(cluster.length), half_weights(cluster).ravel()
    columns = np.repeat(np.arange(count), 2)
    return csr_array((weights, (cluster.side.ravel(), columns)), (len(cluster.corners), count))
