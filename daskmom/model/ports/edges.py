"""A mesh's interior edges, and the banks that a cut along some of them leaves."""

import numpy as np

from daskmom.mesh.repair import components
from daskmom.mesh.surface import Mesh


class Edges:
    """One row per basis function. Its two *halves* are its plus and its minus triangle, in that order.

    The functions of a junction share an edge and their plus half. A ground plane is the triangle −1, which
    lies straight below each of its edges.
    """

    def __init__(self, mesh: Mesh) -> None:
        basis = mesh.basis
        self.mesh, self.nodes, self.triangles, self.length = mesh, basis.edge, basis.triangles, basis.length
        self.half, ground = 3 * basis.triangles + basis.free, basis.triangles < 0
        self.start = mesh.nodes[basis.edge[:, 0]]
        self.tangent = (mesh.nodes[basis.edge[:, 1]] - self.start) / basis.length[:, None]
        self.middle = self.start + self.tangent * basis.length[:, None] / 2
        to_apex = mesh.nodes[mesh.triangles.ravel()[self.half]] - self.start[:, None]
        to_apex -= np.einsum("nsx,nx->ns", to_apex, self.tangent)[..., None] * self.tangent[:, None]
        to_apex[ground] = np.outer(np.linalg.norm(to_apex[ground[:, 0], 1], axis=1), [0, 0, -1])
        feet = np.unique(basis.edge[ground[:, 0]], axis=0, return_inverse=True)[1]
        self.half[ground] = mesh.triangles.size + feet
        self.height = np.linalg.norm(to_apex, axis=2)
        # The unit vector from the edge into each half, and the way that each function crosses its edge.
        self.inward = to_apex / self.height[..., None]
        self.crossing = self.inward[:, 1] - self.inward[:, 0]

    @property
    def areas(self) -> np.ndarray:
        """Of the triangles, and last that of a ground plane."""
        return np.append(self.mesh.areas, np.inf)

    def connected(self, pairs: np.ndarray) -> np.ndarray:
        """A label for each triangle, and last for a ground plane, equal where `pairs` of them link up."""
        count = len(self.mesh.triangles) + 1
        return components(count, *pairs.T % count)

    def offset(self, point: np.ndarray) -> np.ndarray:
        """The vector from each edge's nearest point to `point`."""
        along = np.clip(np.einsum("nx,nx->n", point - self.start, self.tangent), 0, self.length)
        return point - self.start - along[:, None] * self.tangent

    def whole(self, chosen: np.ndarray) -> np.ndarray:
        """A mask of functions, widened to all that share their edges."""
        return np.isin(self.half[:, 0], self.half[chosen, 0])

    def length_of(self, cut: np.ndarray) -> float:
        """Of the edges of some functions. Those of a junction count once."""
        return float(self.length[cut][np.unique(self.half[cut, 0], return_index=True)[1]].sum())

    def runs(self, cut: np.ndarray) -> list[np.ndarray]:
        """The connected runs of a mask of functions, as index arrays."""
        indices = np.flatnonzero(cut)
        label = _components(self.nodes[indices].T)[0]
        return [indices[label == each] for each in np.unique(label)]

    def tips(self, cut: np.ndarray) -> np.ndarray:
        """The nodes at which the cut edges end."""
        nodes, count = np.unique(np.unique(self.nodes[cut], axis=0), return_counts=True)
        return nodes[count == 1]

    def banks(self, cut: np.ndarray, *, around_tips: bool) -> np.ndarray:
        """A label for each half of the cut functions, equal where one can walk along the cut between them.

        Other functions get −1. With `around_tips` the walk may turn around a tip inside the surface,
        as a current would.
        """
        open_nodes = np.zeros(len(self.mesh.nodes), bool)
        open_nodes[self.nodes[cut]] = True
        if not around_tips:
            open_nodes[self.tips(cut)] = False
        # The walk goes from corner to corner of triangles: along cut edges, and across the others.
        along = np.flatnonzero(cut)
        across, end = np.nonzero(open_nodes[self.nodes] & ~cut[:, None])
        steps = [
            np.stack([self._corners(along, 0).ravel(), self._corners(along, 1).ravel()]),
            self._corners(across, end).T,
        ]
        labels = np.full(self.half.shape, -1)
        labels[along] = _components(np.hstack(steps))[0, : 2 * len(along)].reshape(-1, 2)
        return labels

    def _corners(self, functions: np.ndarray, end: np.ndarray | int) -> np.ndarray:
        """A number for the corner of each half at one end of its edge."""
        return self.triangles[functions] * len(self.mesh.nodes) + self.nodes[functions, end][:, None]


def _components(links: np.ndarray) -> np.ndarray:
    """The connected component of both ends of each link, in the shape (2, links) of the argument."""
    vertices, ends = np.unique(links, return_inverse=True)
    ends = ends.reshape(links.shape)
    return components(len(vertices), *ends)[ends]
