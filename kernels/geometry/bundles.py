"""A cluster's triangles in bundles of a fixed width, for kernels that integrate over one triangle at a time.

A loop over one bundle has a known length and known strides, which is what LLVM needs to vectorize it.
"""

from typing import NamedTuple

import numpy as np

from daskmom.kernels.geometry.cluster import Cluster

BUNDLE = 64


class Bundles(NamedTuple):
    """The triangles of a cluster, and the 2n halves of its functions in the order of their triangles.

    A half equals weight · (r − P)/A, so its integral is weight times a mean over the triangle.
    """

    frames: np.ndarray  # (bundles, 9 · BUNDLE): x, y, z of corner 0, then of the edges to corners 1 and 2
    first: np.ndarray  # (bundles + 1,): where each bundle's halves begin
    function: np.ndarray  # (2n,)
    slot: np.ndarray  # (2n,): BUNDLE · (the corner P) + the triangle's place in its bundle
    weight: np.ndarray  # (2n,): ±length/2


def bundled(cluster: Cluster) -> Bundles:
    """The last bundle is filled up with copies of the last triangle."""
    count = -(-len(cluster.corners) // BUNDLE)
    frames = cluster.corners[np.minimum(np.arange(count * BUNDLE), len(cluster.corners) - 1)]
    frames[:, 1:] -= frames[:, :1]
    halves = np.argsort(cluster.side.ravel(), kind="stable")
    triangle = cluster.side.ravel()[halves]
    return Bundles(
        frames=np.ascontiguousarray(frames.reshape(count, BUNDLE, 9).transpose(0, 2, 1)).reshape(count, -1),
        first=np.searchsorted(triangle, np.arange(count + 1) * BUNDLE),
        # Unsigned, so that Numba leaves out its check for negative indices.
        function=(halves // 2).astype(np.uint64),
        slot=(cluster.free.ravel()[halves] * BUNDLE + triangle % BUNDLE).astype(np.uint64),
        weight=np.outer(cluster.length, [0.5, -0.5]).ravel()[halves],
    )
