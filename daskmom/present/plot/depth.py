"""What hides what in three-dimensional axes, which have no depth buffer."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from mpl_toolkits.mplot3d import proj3d

_MOST_PLANES = 8


class _Plane(NamedTuple):
    """The points r with normal·r = offset, to within `thickness`."""

    normal: np.ndarray
    offset: float
    thickness: float

    def side(self, corners: np.ndarray) -> np.ndarray:
        """−1, 0 or 1 for each triangle."""
        return np.sign(np.round((corners.mean(axis=1) @ self.normal - self.offset) / self.thickness))


def _large_planes(corners: np.ndarray) -> list[_Plane]:
    """The planes that hold most of the triangles' area, the largest first."""
    centroids, size = corners.mean(axis=1), np.ptp(corners, axis=(0, 1)).max()
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    normals *= (np.sign(normals @ [0.31, 0.53, 0.79]) / np.maximum(areas, 1e-300))[:, None]
    equations = np.column_stack([normals, (normals * (centroids - centroids[0])).sum(axis=1) / size])
    keys = np.round(equations * 1e4).astype(np.int64) @ (2**15) ** np.arange(4, dtype=np.int64)
    _, first, member = np.unique(keys, return_index=True, return_inverse=True)
    shares = np.bincount(member, areas) / max(areas.sum(), 1e-300)
    large = [first[index] for index in np.argsort(-shares)[:_MOST_PLANES] if shares[index] > 0.02]
    return [_Plane(normals[one], normals[one] @ centroids[one], 1e-4 * size) for one in large]


def _projected(ax: Any, points: np.ndarray) -> np.ndarray:
    """Position on the screen, and a depth that grows away from the viewer."""
    return np.stack(proj3d.proj_transform(*points.reshape(-1, 3).T, ax.M), axis=1).reshape(points.shape)


class SortedFaces(PolyCollection):
    """Triangles that each view paints from the back to the front.

    By the depth of its centre alone, a triangle of a ground would cover the patch just above it. So the large
    planes divide space first, as in a binary space partition, and depth decides within each part.
    """

    def __init__(self, corners: np.ndarray, each: dict[str, np.ndarray], **style: Any) -> None:
        """`each` holds the properties that have one value for each triangle."""
        super().__init__([], **style)
        self._corners, self._each, self._planes = corners, each, _large_planes(corners)
        self._view, self._is_edge = np.zeros((4, 4)), np.zeros(len(corners), bool)
        # The number of the shape whose depth each takes.
        self._anchors = np.arange(len(corners))

    def add_edges(self, ends: np.ndarray) -> None:
        """Dark lines, of which those in a large plane are kept, and painted over it."""
        lines = ends[:, [0, 1, 1]]
        lines = lines[sum((plane.side(lines) == 0 for plane in self._planes), np.zeros(len(lines))) > 0]
        self._add(lines, len(self._corners) + np.arange(len(lines)), (0.1, 0.1, 0.1, 1), 0.7)

    def add_sides(self, ends: np.ndarray, owners: np.ndarray, colours: Any, width: float) -> None:
        """Lines of which each is painted right after the triangle that owns it, and so hidden with that."""
        self._add(ends[:, [0, 1, 1]], owners, colours, width)

    def _add(self, lines: np.ndarray, anchors: np.ndarray, colours: Any, width: float) -> None:
        self._corners = np.concatenate([self._corners, lines])
        self._anchors = np.concatenate([self._anchors, anchors])
        in_plane = np.zeros(len(lines), bool)
        for plane in self._planes:
            in_plane |= plane.side(self._corners[anchors]) == 0
        self._is_edge = np.concatenate([self._is_edge, in_plane])
        for name, values in self._each.items():
            value = width if name == "linewidths" else colours
            self._each[name] = np.concatenate([values, np.full((len(lines), *values.shape[1:]), value)])

    def do_3d_projection(self) -> float:
        """Three-dimensional axes call this before each drawing."""
        ax: Any = self.axes
        if not np.array_equal(ax.M, self._view):
            self._view, corners = ax.M, _projected(ax, self._corners)
            # The line of sight is the direction that leaves a point where it is on the screen.
            towards = np.cross(ax.M[0, :3], ax.M[1, :3])
            anchors, depth = self._corners[self._anchors], corners[self._anchors, :, 2].mean(axis=1)
            sides = [plane.side(anchors) * np.sign(plane.normal @ towards) for plane in self._planes]
            order = np.lexsort([-np.where(self._is_edge, 0, depth), self._is_edge, *sides[::-1]])
            self.set_verts(corners[order, :, :2])  # type: ignore[arg-type]
            self.set(**{name: values[order] for name, values in self._each.items()})
        return 0.0


class ArrowsInSight(PolyCollection):
    """Arrows on a surface, of which each view shows those that no other triangle hides.

    Sorted among the triangles, an arrow would be cut by its neighbours. A carrier of −1 is never hidden.
    """

    def __init__(self, shapes: np.ndarray, corners: np.ndarray, carriers: np.ndarray, **style: Any) -> None:
        super().__init__([], **style)
        self._shapes, self._corners, self._carriers = shapes, corners, carriers

    def do_3d_projection(self) -> float:
        """Three-dimensional axes call this before each drawing."""
        corners = _projected(self.axes, self._corners)
        low, high = corners.min(axis=1), corners.max(axis=1)
        in_sight = []
        for carrier in self._carriers:
            centre = corners[carrier].mean(axis=0)
            around = (low <= centre).all(axis=1) & (high[:, :2] >= centre[:2]).all(axis=1)
            around[carrier] = False
            x, y, depth = (corners[around] - centre).T
            weights = np.roll(x, 1, axis=0) * np.roll(y, 2, axis=0) - np.roll(y, 1, axis=0) * np.roll(
                x, 2, axis=0
            )
            weights *= np.sign(weights.sum(axis=0))
            is_hidden = ((weights >= 0).all(axis=0) & ((weights * depth).sum(axis=0) < 0)).any()
            in_sight.append(carrier < 0 or not is_hidden)
        self.set_verts(list(_projected(self.axes, self._shapes[np.array(in_sight, bool)])[..., :2]))
        return 0.0
