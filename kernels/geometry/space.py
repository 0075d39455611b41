"""The space of unknowns."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from daskmom.kernels.geometry.cluster import Cluster, cut_cluster, half_weights, has_half, mirrored


@dataclass(frozen=True, eq=False)
class Space:
    """RWG functions in the order of their cluster tree, so that any aligned run of them is compact.

    The surface lies within `radius` of `centre`, and `edge` is its longest edge. Over a ground plane that
    sphere holds the image too, and its centre lies in the plane. `token` identifies the space.
    """

    functions: Cluster
    centre: np.ndarray
    radius: float
    edge: float
    token: str

    def __len__(self) -> int:
        return len(self.functions.length)

    @property
    def ground(self) -> bool:
        """Whether the plane z = 0 is a perfect conductor."""
        return self.functions.ground

    def cluster(self, start: int, stop: int) -> Cluster:
        """The unknowns start…stop − 1."""
        return cut_cluster(self.functions, start, stop)

    def restricted(self, kept: np.ndarray) -> "Space":
        """The functions of a mask, in their order. All triangles stay, and so does the enclosing sphere."""
        own = self.functions
        functions = own._replace(side=own.side[kept], free=own.free[kept], length=own.length[kept])
        digest = hashlib.sha256(np.packbits(kept).tobytes()).hexdigest()[:32]
        return replace(self, functions=functions, token=f"{self.token}-{digest}")

    def halves(self) -> csr_array:
        """A row for each unknown: its weight on (r − P)/2A, at 3t + c for the corner P = c of triangle t."""
        corners, _, side, free, *_ = self.functions
        weights, starts = half_weights(self.functions).ravel(), np.arange(0, side.size + 1, 2)
        return csr_array((weights, (3 * side + free).ravel(), starts), (len(self), 3 * len(corners)))

    @cached_property
    def moments(self) -> np.ndarray:
        """|∫ψ dS| by (55). A function that flows out of the ground counts with its image."""
        centroids = self.functions.corners.mean(axis=1)[self.functions.side]
        grounded = ~has_half(self.functions.side)
        centroids[grounded] = mirrored(centroids[grounded])
        return self.functions.length * np.linalg.norm(centroids[:, 1] - centroids[:, 0], axis=1)
