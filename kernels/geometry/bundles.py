"""A cluster's triangles in bundles of a fixed width, for kernels that integrate over one triangle at a time.

A loop over one bundle has a known length and known strides, which is what LLVM needs to vectorize it.
"""

from typing import NamedTuple

import numpy as np

from daskmom.kernels.geometry.cluster import Cluster, half_weights, with_image

BUNDLE = 64


class Bundles(NamedTuple):
    """The triangles of a cluster and of its image, and the halves of its functions by triangle.

    A half equals weight · (r − P)/A, so its integral is weight times a mean over the triangle.
    """

    frames: np.ndarray  # (bundles, 9 · BUNDLE): x, y, z of corner 0, then of the edges to corners 1 and 2
    first: np.ndarray  # (bundles + 1,): where each bundle's halves begin
    function: np.ndarray  # (halves,)
    slot: np.ndarray  # (halves,): BUNDLE · (the corner P) + the triangle's place in its bundle
    weight: np.ndarray  # (halves,): ±length/2


def bundled(cluster: Cluster) -> Bundles:
    """The last bundle is filled up with copies of the last triangle."""
    parts = with_image(cluster)
    corners = np.concatenate([part.corners for part in parts])
    side = np.concatenate([part.side.ravel() + n * len(part.corners) for n, part in enumerate(parts)])
    count = -(-len(corners) // BUNDLE)
    frames = corners[np.minimum(np.arange(count * BUNDLE), len(corners) - 1)]
    frames[:, 1:] -= frames[:, :1]
    order = np.argsort(side, kind="stable")
    triangle, halves = side[order], order % cluster.side.size
    return Bundles(
        frames=np.ascontiguousarray(frames.reshape(count, BUNDLE, 9).transpose(0, 2, 1)).reshape(count, -1),
        first=np.searchsorted(triangle, np.arange(count + 1) * BUNDLE),
        # Unsigned, so that Numba leaves out its check for negative indices.
        function=(halves // 2).astype(np.uint64),
        slot=(cluster.free.ravel()[halves] * BUNDLE + triangle % BUNDLE).astype(np.uint64),
        weight=np.concatenate([half_weights(part) for part in parts]).ravel()[order] / 2,
    )
