"""Axes for things in space: flat if they lie in a coordinate plane, and three-dimensional if not."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from daskmom.mesh.surface import Mesh
from daskmom.mesh.triangles import side_lengths, sides_of, unit_normals
from daskmom.present.plot import canvas
from daskmom.present.plot.canvas import Target
from daskmom.present.plot.depth import ArrowsInSight, SortedFaces
from daskmom.present.summary.wording import prefix

# Beyond this, a PDF or SVG of single triangles is larger and slower than an image of them.
_MOST_VECTOR_FACES = 1500
_GROUND = "0.86"
_ARROW = np.array([(-5, 0.5), (1, 0.5), (0.5, 2), (5, 0), (0.5, -2), (1, -0.5), (-5, -0.5)]) / 10


class Scene:
    """Axes that hold the given points at true proportions. Its methods take metres.

    Its `note` is what a title should say of it.
    """

    def __init__(self, target: Target, points: np.ndarray, ground: bool = False) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        if ground:
            low[2] = min(low[2], 0)
        self.size, self._over_ground = float((high - low).max()), ground
        self._extent, self.note = high - low, ""
        # Of equally thin directions, look along z first.
        normal = 2 - int((high - low)[::-1].argmin())
        is_flat = (high - low)[normal] <= 1e-6 * self.size
        kinds = ["rectilinear", "3d"] if is_flat else ["3d"]
        if ground and np.ptp(points[:, 2]) <= 1e-6 * self.size and not is_flat:
            kinds, normal = ["3d", "rectilinear"], 2
        self.ax = canvas.axes(target, *kinds)
        self.in_space = self.ax.name == "3d"
        self._shown = [axis for axis in range(3) if self.in_space or axis != normal]
        self._scale, letter = prefix(min(10 * self.size, 1))
        half = np.maximum((high - low) / 2 + 0.05 * self.size, (0.17 if self.in_space else 0.13) * self.size)
        centre = (low + high) / 2
        if ground:
            half[:2] = np.maximum(half[:2] + 0.05 * self.size, 0.3 * self.size)
            if self.in_space:
                centre[2] = low[2] + half[2]
        limits = self.placed(np.stack([centre - half, centre + half])).T
        for name, axis, (start, stop) in zip("xyz", self._shown, limits, strict=False):
            self.ax.set(**{f"{name}lim": (start, stop), f"{name}label": f"{'xyz'[axis]} ({letter}m)"})
            ticks = max(
                1 if self.in_space else 2, round((4 if self.in_space else 7) * half[axis] / half.max())
            )
            getattr(self.ax, f"{name}axis").set_major_locator(
                MaxNLocator(
                    ticks, steps=[1, 2, 5, 10], min_n_ticks=2 if ticks > 2 or not self.in_space else 1
                )
            )
        self.free_side = "bottom" if np.ptp(limits[0]) > 1.6 * np.ptp(limits[1]) else "right"
        if self.in_space:
            # Layouts leave no room for the label of z, which is on the right.
            self.free_side = "left"
            _style_box(self.ax, half)
        else:
            self.ax.set_aspect("equal")
            self.ax.spines[["top", "right"]].set_visible(False)
        if ground and 2 in self._shown:
            self._draw_ground(limits)

    def _draw_ground(self, limits: np.ndarray) -> None:
        """As much of the infinite plane z = 0 as the axes hold."""
        if self.in_space:
            rim = np.column_stack([limits[0, [0, 1, 1, 0]], limits[1, [0, 0, 1, 1]], np.zeros(4)])
            plane = SortedFaces(rim[None], {}, facecolors=_GROUND, edgecolors="0.6", linewidths=0.6, zorder=0)
            self.ax.add_collection(plane, autolim=False)
            self.note = "grey: infinite ground plane"
        else:
            self.ax.axhspan(limits[1, 0], 0, facecolor=_GROUND, edgecolor="none", zorder=0)
            self.ax.text(
                0.02,
                0.005,
                "infinite ground plane",
                va="bottom",
                size="small",
                color="0.3",
                transform=self.ax.transAxes,
            )

    def look_at(self, mesh: Mesh, focus: np.ndarray | None = None) -> None:
        """Turn a view in space to the side of the surface that `focus` is on, or else its small parts are."""
        if not self.in_space:
            return
        corners = mesh.nodes[mesh.triangles]
        if focus is None:
            focus = corners.min(axis=(0, 1)) + self._extent / 2
        offset = focus - np.average(corners.mean(axis=1), axis=0, weights=mesh.areas)
        sight = np.array([0.52, -0.74, 0.42])
        # A flat structure is seen more from its face than from its edge.
        if self._extent.min() < 0.15 * np.median(self._extent):
            sight[self._extent.argmin()] *= 2.2
        if mesh.areas.sum() > 0.06 * self.size**2:  # Wires hide nothing.
            is_off_centre = np.abs(offset) > 0.08 * self._extent + 1e-6 * self.size
            sight = np.where(is_off_centre, np.copysign(sight, offset), sight)
        x, y, z = sight
        elevation = np.arctan2(abs(z) if self._over_ground else z, np.hypot(x, y))
        self.ax.view_init(elev=round(np.degrees(elevation)), azim=round(np.degrees(np.arctan2(y, x))))
        if x * y > 0:  # The axis of z would stand on the left, where it has no room.
            self.ax.zaxis.set_ticks_position(side := "upper" if x > 0 else "lower")
            self.ax.zaxis.set_label_position(side)

    def placed(self, points: np.ndarray) -> np.ndarray:
        """Points in the axes' own coordinates."""
        return points[..., self._shown] / self._scale

    def faces(self, corners: np.ndarray, **each: np.ndarray) -> None:
        """Draw triangles, with colours and line widths for each."""
        # Without round joins the outlines of slivers would end in spikes.
        style: dict[str, Any] = {
            "joinstyle": "round",
            "rasterized": len(corners) > _MOST_VECTOR_FACES,
            "zorder": 1,
        }
        placed: Any = self.placed(corners)
        flat: dict[str, Any] = style | each
        faces = SortedFaces(placed, each, **style) if self.in_space else PolyCollection(placed, **flat)
        self._faces: Any = self.ax.add_collection(faces, autolim=False)

    def outline(self, ends: np.ndarray) -> None:
        """In space, draw those edges that lie in the large planes of the faces, where they are in sight."""
        if self.in_space:
            self._faces.add_edges(self.placed(ends))

    def edges(self, mesh: Mesh, functions: np.ndarray, colours: Any, width: float) -> None:
        """Draw the edges of a mask's basis functions on the `faces`, in one RGBA colour or one for each."""
        ends, pairs = mesh.nodes[mesh.basis.edge[functions]], mesh.basis.triangles[functions]
        # Of the two triangles, the one that is painted last would cover half of the other's line.
        for owners in np.where(pairs < 0, pairs[:, ::-1], pairs).T[: 1 + self.in_space]:
            self._sides(ends, owners, colours, width)

    def rim(self, mesh: Mesh, part: np.ndarray, colour: Any, width: float, but: np.ndarray) -> None:
        """Draw the boundary of a mask's triangles on the `faces`, `but` for the sides of another mask's."""
        if part.any():
            sides = sides_of(mesh.triangles[part])
            outer = sides.lowest[sides.sharing == 1]
            owners = np.flatnonzero(part)[outer // 3]
            self._sides(mesh.nodes[sides.ends[outer[~but[owners]]]], owners[~but[owners]], colour, width)

    def _sides(self, ends: np.ndarray, owners: np.ndarray, colours: Any, width: float) -> None:
        if self.in_space:
            self._faces.add_sides(self.placed(ends), owners, colours, width)
        elif len(ends):
            lines = LineCollection(
                list(self.placed(ends)), colors=colours, linewidths=width, capstyle="round", zorder=1.5
            )
            self.ax.add_collection(lines, autolim=False)

    def segments(self, ends: np.ndarray, **style: Any) -> None:
        """Draw lines over the faces."""
        kind: Any = Line3DCollection if self.in_space else LineCollection
        self.ax.add_collection(kind(self.placed(ends), zorder=3, **style), autolim=False)

    def arrows(
        self, corners: np.ndarray, carriers: np.ndarray, vectors: np.ndarray, aside: np.ndarray
    ) -> None:
        """Draw a vector in the plane of each of the triangles `carriers`, and `aside` from its centre."""
        own = corners[carriers]
        across = np.cross(unit_normals(own), vectors)
        if self.in_space:
            # Beside a wire an arrow faces the viewer, whichever way its triangle does.
            elev, azim = np.radians([self.ax.elev, self.ax.azim])
            sight = [np.cos(elev) * np.cos(azim), np.cos(elev) * np.sin(azim), np.sin(elev)]
            across = np.where(aside[:, None] > 0, np.cross(sight, vectors), across)
        outline = _ARROW[:, :1] * vectors[:, None] + _ARROW[:, 1:] * across[:, None]
        side = across / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-300)
        side *= np.sign(side @ [0.3, 0.5, 0.8])[:, None]
        shapes = self.placed((own.mean(axis=1) + aside[:, None] * side)[:, None] + outline)
        style: dict[str, Any] = {
            "facecolors": "0.1" if aside.all() else "white",
            "edgecolors": "0.1",
            "linewidths": 0.4,
            "zorder": 2,
        }
        if self.in_space:
            hideable = np.where(aside > 0, -1, carriers)
            arrows: PolyCollection = ArrowsInSight(shapes, self.placed(corners), hideable, **style)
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


def conductor_widths(mesh: Mesh) -> np.ndarray:
    """About how wide a strip or tube is at each triangle, and infinity inside a flat surface."""
    _, lowest, sharing, pairs = sides_of(mesh.triangles)
    normals, neighbours = unit_normals(mesh.nodes[mesh.triangles]), pairs // 3
    cosine = np.abs((normals[neighbours[:, 0]] * normals[neighbours[:, 1]]).sum(axis=1))
    bend = np.zeros(len(normals))
    np.maximum.at(bend, neighbours, np.arccos(np.minimum(cosine, 1))[:, None])
    bend[lowest[sharing == 1] // 3] = 1
    height = 2 * mesh.areas / side_lengths(mesh.nodes, mesh.triangles).max(axis=0)
    return np.divide(2 * height, bend, out=np.full(len(bend), np.inf), where=bend > 1e-3)
