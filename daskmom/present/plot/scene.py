"""Axes for things in space: flat if they lie in a coordinate plane, and three-dimensional if not."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import proj3d
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from daskmom.mesh.triangles import unit_normals
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.summary.wording import prefix

# Beyond this, a PDF or SVG of single triangles is larger and slower than an image of them.
_MOST_VECTOR_FACES = 1500
_ARROW = np.array([(-5, 0.5), (1, 0.5), (0.5, 2), (5, 0), (0.5, -2), (1, -0.5), (-5, -0.5)]) / 10


class Scene:
    """Axes that hold the given points at true proportions. Its methods take metres."""

    def __init__(self, target: Target, points: np.ndarray) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        self.size = float((high - low).max())
        # Of equally thin directions, look along z first.
        normal = 2 - int((high - low)[::-1].argmin())
        is_flat = (high - low)[normal] <= 1e-6 * self.size
        self.ax = canvas.axes(target, *(("rectilinear", "3d") if is_flat else ("3d",)))
        self.in_space = self.ax.name == "3d"
        self._shown = [axis for axis in range(3) if self.in_space or axis != normal]
        self._scale, letter = prefix(min(10 * self.size, 1))
        half = np.maximum((high - low) / 2 + 0.05 * self.size, (0.17 if self.in_space else 0.13) * self.size)
        limits = self.placed(np.stack([(low + high) / 2 - half, (low + high) / 2 + half])).T
        for name, axis, (start, stop) in zip("xyz", self._shown, limits, strict=False):
            self.ax.set(**{f"{name}lim": (start, stop), f"{name}label": f"{'xyz'[axis]} ({letter}m)"})
            ticks = max(2, round((4 if self.in_space else 7) * half[axis] / half.max()))
            getattr(self.ax, f"{name}axis").set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        self.free_side = "bottom" if np.ptp(limits[0]) > 1.6 * np.ptp(limits[1]) else "right"
        if self.in_space:
            # Layouts leave no room for the label of z, which is on the right.
            self.free_side = "left"
            _style_box(self.ax, half)
        else:
            self.ax.set_aspect("equal")
            self.ax.spines[["top", "right"]].set_visible(False)

    def placed(self, points: np.ndarray) -> np.ndarray:
        """Points in the axes' own coordinates."""
        return points[..., self._shown] / self._scale

    def faces(self, corners: np.ndarray, **style: Any) -> None:
        """Draw triangles."""
        kind: Any = Poly3DCollection if self.in_space else PolyCollection
        style |= {"joinstyle": "round"}  # or the outlines of slivers would end in spikes
        faces = kind(self.placed(corners), rasterized=len(corners) > _MOST_VECTOR_FACES, zorder=1, **style)
        self.ax.add_collection(faces, autolim=False)

    def segments(self, ends: np.ndarray, **style: Any) -> None:
        """Draw lines over the faces."""
        kind: Any = Line3DCollection if self.in_space else LineCollection
        self.ax.add_collection(kind(self.placed(ends), zorder=3, **style), autolim=False)

    def arrows(self, corners: np.ndarray, carriers: np.ndarray, vectors: np.ndarray, aside: float) -> None:
        """Draw a vector in the plane of each of the triangles `carriers`, and `aside` from its centre."""
        own = corners[carriers]
        across = np.cross(unit_normals(own), vectors)
        outline = _ARROW[:, :1] * vectors[:, None] + _ARROW[:, 1:] * across[:, None]
        side = across / np.linalg.norm(across, axis=1, keepdims=True)
        side *= np.sign(side @ [0.3, 0.5, 0.8])[:, None]
        shapes = self.placed((own.mean(axis=1) + aside * side)[:, None] + outline)
        style: dict[str, Any] = {
            "facecolors": "0.1" if aside else "white",
            "edgecolors": "0.1",
            "linewidths": 0.4,
            "zorder": 2,
        }
        if self.in_space:
            arrows: PolyCollection = _ArrowsInSight(shapes, self.placed(corners), carriers, **style)
        else:
            arrows = PolyCollection(list(shapes), **style)
        self.ax.add_collection(arrows, autolim=False)


def _style_box(ax: Any, sides: np.ndarray) -> None:
    ax.set_proj_type("ortho")
    # The labels below a tall box need room.
    ax.set_box_aspect(sides, zoom=min(0.95, 0.65 * np.sqrt(np.linalg.norm(sides) / sides[2])))
    ax.view_init(elev=25, azim=-55)
    ax.computed_zorder = False
    ax.grid(False)
    ax.tick_params(labelsize="small", pad=1)
    ax.tick_params(axis="z", pad=3)
    for axis, side in zip((ax.xaxis, ax.yaxis, ax.zaxis), sides, strict=True):
        axis.set_pane_color((0.5, 0.5, 0.5, 0.05))
        axis.labelpad = 2 + 8 * side / sides.max()
        axis.line.set_color(canvas.GUIDE)


class _ArrowsInSight(PolyCollection):
    """Arrows on a surface, of which each view shows those that no other triangle hides.

    Matplotlib has no depth buffer: sorted among the triangles, an arrow is cut by its neighbours.
    """

    def __init__(self, shapes: np.ndarray, corners: np.ndarray, carriers: np.ndarray, **style: Any) -> None:
        super().__init__([], **style)
        self._shapes, self._corners, self._carriers = shapes, corners, carriers

    def do_3d_projection(self) -> float:
        """Three-dimensional axes call this before each drawing."""
        corners = self._projected(self._corners)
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
            in_sight.append(not ((weights >= 0).all(axis=0) & ((weights * depth).sum(axis=0) < 0)).any())
        self.set_verts(list(self._projected(self._shapes[np.array(in_sight, bool)])[..., :2]))
        return 0.0

    def _projected(self, points: np.ndarray) -> np.ndarray:
        """Position on the screen, and a depth that grows away from the viewer."""
        view = self.axes.M  # type: ignore[union-attr]
        return np.stack(proj3d.proj_transform(*points.reshape(-1, 3).T, view), axis=1).reshape(points.shape)
