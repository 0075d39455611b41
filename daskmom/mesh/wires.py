"""The wires of a mesh, as rings of edges and the cells between them."""

import numpy as np

from daskmom.mesh.repair import components
from daskmom.mesh.triangles import areas, lengths, sides_of

# The curve in which `daskmom.shapes.wire` lists its rings. As a curve, they follow every edit and are stored.
RINGS = "wire rings"
# The tilt of the rings fades within this many times the length that a mitre takes up.
FADE = 3
# A cell's area is at most its perimeter times its length. A plate between two feet has far more than this.
_MOST_AREA = 1.25


class Wires:
    """Cut along all rings, a mesh falls into *pieces*: cells, caps, and whatever the wires stand on.

    Attributes
    ----------
    edges, ring
        The node numbers of the rings' edges, and the ring that each belongs to.
    centre, reach
        Of each ring: its centre, and the distance of its farthest corner.
    piece, area
        The piece of each triangle, and the area of each piece.
    borders
        Rows of a piece and a ring that it meets, sorted.
    cells, cell_rings
        The pieces that are a tube between two rings, and those rings.
    """

    def __init__(self, nodes: np.ndarray, triangles: np.ndarray, curve: np.ndarray) -> None:
        sides, code = sides_of(triangles), [len(nodes), 1]
        on_ring = np.isin(sides.ends @ code, np.sort(curve, axis=1) @ code)
        self.edges = np.unique(sides.ends[on_ring], axis=0)
        label = components(len(nodes), *self.edges.T)
        labels, self.ring = np.unique(label[self.edges[:, 0]], return_inverse=True)
        ends = nodes[self.edges]
        length = lengths(ends[:, 1] - ends[:, 0])
        perimeter = np.bincount(self.ring, length)
        self.centre, self.reach = np.zeros((len(labels), 3)), np.zeros(len(labels))
        np.add.at(self.centre, self.ring, ends.mean(axis=1) * (length / perimeter[self.ring])[:, None])
        # Unlike that of its rim, the centroid of a tilted ring's area is on the axis for any number of sides.
        arms = ends - self.centre[self.ring, None]
        fan = lengths(np.cross(arms[:, 0], arms[:, 1])) + np.finfo(float).tiny
        shares = fan / np.bincount(self.ring, fan)[self.ring]
        np.add.at(self.centre, self.ring, arms.sum(axis=1) / 3 * shares[:, None])
        np.maximum.at(self.reach, self.ring, lengths(ends - self.centre[self.ring, None]).max(axis=1))

        self.piece = components(len(triangles), *(sides.pairs[~on_ring[sides.pairs[:, 0]]] // 3).T)
        rings = np.searchsorted(labels, label[sides.ends[on_ring, 0]])
        self.borders = np.unique(np.stack([self.piece[np.flatnonzero(on_ring) // 3], rings], axis=1), axis=0)
        pairs = self.borders[np.bincount(self.borders[:, 0])[self.borders[:, 0]] == 2].reshape(-1, 2, 2)
        cells, rings = pairs[:, 0, 0], pairs[..., 1]
        self.area = np.bincount(self.piece, areas(nodes, triangles))
        distance = lengths(self.centre[rings[:, 1]] - self.centre[rings[:, 0]])
        is_tube = self.area[cells] <= _MOST_AREA * perimeter[rings].max(axis=1) * distance
        self.cells, self.cell_rings = cells[is_tube], rings[is_tube]

    def pieces_at(self, rings: np.ndarray | int) -> np.ndarray:
        """The pieces that meet any of these rings."""
        return self.borders[np.isin(self.borders[:, 1], rings), 0]

    def cell_counts(self) -> np.ndarray:
        """How many cells meet each ring: 1 at the end of a wire."""
        return np.bincount(self.cell_rings.ravel(), minlength=len(self.centre))
