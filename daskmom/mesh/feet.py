"""The ends of wires, connected to the face or the other end that they touch."""

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.distances import across, nearest_on_segments, nearest_on_triangles
from daskmom.mesh.editing import Editor
from daskmom.mesh.ends import Surroundings
from daskmom.mesh.imprint import foot_on_face, weld_foot
from daskmom.mesh.repair import Draft
from daskmom.mesh.triangles import lengths, unit_normals
from daskmom.mesh.wires import FADE, RINGS, Wires
from daskmom.validation.numbers import position

# An end touches what is within this share of its radius.
_TOUCH = 0.03
# The least sine of the angle between a wire and the face that it stands on.
_LEAST_SLOPE = 0.1
# Ends whose radii differ by less than this factor are welded. Otherwise the thin one stands on the other.
_ALIKE = 1.5


def with_feet(draft: Draft) -> tuple[Draft, list[str]]:
    """The mesh with each free end of a wire connected to what it touches, and a clause for each failure."""
    if RINGS not in draft.curves:
        return draft, []
    wires = Wires(draft.nodes, draft.triangles, draft.curves[RINGS])
    ends = np.flatnonzero(wires.cell_counts() == 1)
    faults, corners = [], draft.nodes[draft.triangles]
    low, high = corners.min(axis=1), corners.max(axis=1)
    touching = []
    for ring in ends[np.argsort(wires.reach[ends], kind="stable")]:
        centre, margin = wires.centre[ring], _TOUCH * wires.reach[ring]
        near = ((low <= centre + margin) & (centre - margin <= high)).all(axis=1)
        near |= np.isin(wires.piece, wires.pieces_at(ends[lengths(wires.centre[ends] - centre) <= margin]))
        if not np.isin(wires.piece[near], wires.pieces_at(ring)).all():
            touching.append((centre, wires.reach[ring]))
    for centre, reach in touching:
        try:
            if (connected := _connected(draft, wires, centre, reach)) is not None:
                draft, wires = connected, Wires(connected.nodes, connected.triangles, connected.curves[RINGS])
        except InputError as error:
            faults.append(f"the wire's end at {position(centre)} is not connected. {str(error).rstrip('.')}")
    return draft, faults


def _connected(draft: Draft, wires: Wires, centre: np.ndarray, reach: float) -> Draft | None:
    """None if the end there is not free, or touches nothing."""
    there = np.flatnonzero((wires.cell_counts() == 1) & (lengths(wires.centre - centre) <= _TOUCH * reach))
    ends = [_End(draft, wires, ring) for ring in there[np.argsort(wires.reach[there], kind="stable")]]
    if not (ends := [end for end in ends if end.is_free]):
        return None
    editor, end = Editor(draft), ends[0]
    if ends[1:] and len(ends[1].rim) == len(end.rim) and ends[1].reach < _ALIKE * end.reach:
        _weld_ends(editor, end, ends[1])
        return editor.finished(in_place=True)
    seen, corners = Surroundings(draft, centre, end.axis), draft.nodes[draft.triangles]
    among = (seen.facing > _LEAST_SLOPE) & ~np.isin(wires.piece, [*end.caps, *end.cells])
    distance = np.where(among, lengths(nearest_on_triangles(corners, centre) - centre), np.inf)
    if distance.min() > _TOUCH * reach:
        axes = wires.centre[wires.cell_rings]
        inside = (
            lengths(nearest_on_segments(axes, centre) - centre)
            < wires.reach[wires.cell_rings].min(axis=1) / 2
        )
        if not np.isin(wires.cells[inside], end.cells).all():
            raise InputError("It lies inside another wire. Wires join end to end only, and two at a point.")
        return None
    hit = int(distance.argmin())
    end.cut(editor, unit_normals(corners[[hit]])[0])
    rim = [*end.rim, end.rim[0]]
    weld_foot(editor, rim, foot_on_face(editor, seen.connected(hit, among), editor.nodes[rim], end.axis))
    return editor.finished(in_place=True)


def _weld_ends(editor: Editor, one: "_End", other: "_End") -> None:
    """A mitre, at which each corner of one ring meets the nearest of the other."""
    mitre = one.axis - other.axis
    if lengths(mitre) < 2 * _LEAST_SLOPE:
        raise InputError("Two wires leave it in all but the same direction.")
    for end in one, other:
        end.cut(editor, mitre)
    rims = [np.roll(other.rim[::-1], shift) for shift in range(len(one.rim))]
    rim = min(rims, key=lambda rim: (lengths(editor.nodes[rim] - editor.nodes[one.rim]) ** 2).sum())
    for node, into in zip(rim.tolist(), one.rim, strict=True):
        editor.nodes[into] = editor.nodes[[node, into]].mean(axis=0)
        editor.weld(node, into)


class _End:
    """The last ring of a wire and the straight `cells` that lead to it. `axis` points out of the wire."""

    def __init__(self, draft: Draft, wires: Wires, ring: int) -> None:
        self._draft, self._wires = draft, wires
        self._centre, self.reach = wires.centre[ring], wires.reach[ring]
        self.caps = np.setdiff1d(wires.pieces_at(ring), wires.cells)
        self.is_free = bool(
            np.isin(wires.borders[:, 0], self.caps).sum() == len(self.caps)
            and wires.area[self.caps].sum() <= np.pi * self.reach**2
        )
        self.cells: list[int] = []
        self._last = ring
        while len(
            ahead := np.setdiff1d(np.intersect1d(wires.pieces_at(self._last), wires.cells), self.cells)
        ):
            following = wires.cell_rings[wires.cells == ahead[0]].sum() - self._last
            arm = self._centre - wires.centre[following]
            if not self.cells:
                self.axis = arm / lengths(arm)
            elif lengths(np.cross(arm, self.axis)) > _TOUCH * self.reach:
                break
            self.cells.append(int(ahead[0]))
            self._last = following
        nodes = np.unique(wires.edges[wires.ring == ring])
        x, y = across(draft.nodes[nodes] - self._centre, self.axis).T
        self.rim: list[int] = nodes[np.argsort(np.arctan2(y, x))].tolist()

    def cut(self, editor: Editor, normal: np.ndarray) -> None:
        """Take the cap off, and tilt the last ring into a plane. The rings behind it make room."""
        draft, wires = self._draft, self._wires
        for triangle in np.flatnonzero(np.isin(wires.piece, self.caps)).tolist():
            editor.remove(triangle)
        fixed = np.unique(wires.edges[wires.ring == self._last])
        nodes = np.setdiff1d(draft.triangles[np.isin(wires.piece, self.cells)], fixed)
        arms = draft.nodes[nodes] - self._centre
        radial = arms - np.outer(arms @ self.axis, self.axis)
        # Both planes are given by how far along the axis they are at each node's place in the section.
        own = np.linalg.svd(draft.nodes[self.rim] - self._centre)[2][-1]
        now, wanted = (-(radial @ each) / (self.axis @ each) for each in (own, normal))
        room = ((self._centre - draft.nodes[fixed]) @ self.axis).min()
        if -wanted.min() >= room:
            raise InputError("Its last straight part is too short for the angle at which it meets the metal.")
        if (most := np.abs(wanted - now).max()) > 1e-9 * self.reach:
            fade = np.maximum(1 - (now - arms @ self.axis) / np.minimum(FADE * most, room + now), 0)
            editor.nodes[nodes] += np.outer((wanted - now) * fade, self.axis)
