"""Metal that closes a drawn gap, with a straight run of edges across it."""

import math

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.defects import count_contacts
from daskmom.mesh.distances import span
from daskmom.mesh.editing import Editor
from daskmom.mesh.ends import GRAZING, End, Surroundings, is_in_line, round_off
from daskmom.mesh.imprint import foot_on_face, foot_on_rim, weld_foot
from daskmom.mesh.lofting import Loft, added_path
from daskmom.mesh.repair import Draft
from daskmom.mesh.triangles import lengths
from daskmom.validation.numbers import position

# Ends whose widths differ by less than this factor are joined by a taper. Otherwise the narrow one goes on.
_ALIKE = 1.5
# A cell of the bridge may be this much longer than those of the conductor that it continues.
_LONGER = 1.25


def bridged(draft: Draft, at: np.ndarray, direction: np.ndarray) -> Draft:
    """The surface with the drawn gap around `at` closed. `direction` has unit length."""
    try:
        return _Bridge(draft, at, direction).built()
    except InputError as error:
        raise InputError(
            f"No gap can be bridged at {position(at)} along {position(direction)}. {error}"
        ) from None


class _Bridge:
    """It starts from the narrower end, and `axis` points away from that."""

    def __init__(self, draft: Draft, at: np.ndarray, direction: np.ndarray) -> None:
        self._draft, self._at = draft, at
        self._seen = seen = Surroundings(draft, at, direction)
        faces, level = seen.faces()
        ends = {way: end for way in (1, -1) if (end := seen.end(way))}
        for way, end in list(ends.items()):
            slack, ahead = round_off(draft, end), way * level[~np.isin(faces, end.cap)]
            if ((ahead > slack) & (ahead < end.distance - slack)).any():
                del ends[way]
        if not ends:
            raise InputError("No strip or tube ends there with a straight edge, an open rim or a flat face.")
        # Widths that differ by round-off are equal, so that the bridge turns with its mesh.
        way = -min(ends, key=lambda way: ends[way].width * (1 + 1e-6 * way))
        self._start, self._axis = ends[-way], way * direction
        self._slack = round_off(draft, self._start)
        ahead = (way * level >= -self._slack) & ~np.isin(faces, self._start.cap)
        self._opposite = self._nearest(ends.get(way) or seen.hole(way), faces[ahead], way * level[ahead])
        self._editor = Editor(draft)

    def _nearest(self, end: End | None, faces: np.ndarray, distance: np.ndarray) -> End | int:
        """What the bridge leads to: an end, or a triangle of a face."""
        start = self._start
        if end and not is_in_line(end, start.width):
            end = None
        if end and start.is_ring and end.width < _ALIKE * start.width:
            distance = np.where(np.isin(faces, end.cap), np.inf, distance)
        opposite: End | int
        if (length := distance.min(initial=np.inf)) < (end.distance + self._slack if end else np.inf):
            opposite = int(faces[distance.argmin()])
        elif end:
            opposite, length = end, end.distance
        else:
            raise InputError("A conductor ends on one side, but no metal is opposite it.")
        conductor = self._draft.nodes[self._draft.triangles[self._seen.connected(start.wall)]]
        if (length := length + start.distance) > np.ptp(conductor @ self._axis):
            raise InputError(f"The opening of {length:.3g} m is longer than the conductor that ends there.")
        if isinstance(opposite, End) and opposite.is_ring != start.is_ring:
            raise InputError(
                "A strip is on one side and a tube on the other. Draw the metal that joins them."
            )
        return opposite

    def built(self) -> Draft:
        editor, start, end = self._editor, self._start, self._opposite
        for triangle in start.cap.tolist():
            editor.remove(triangle)
        outline = editor.nodes[start.nodes]
        if not isinstance(end, End):
            among = self._seen.facing > GRAZING
            among[start.cap] = False
            paths = foot_on_face(editor, self._seen.connected(end, among), outline, self._axis)
            foot = [paths[0][0], *(node for path in paths for node in path[1:])]
            if (
                np.abs((editor.nodes[[path[0] for path in paths]] - outline[:-1]) @ self._axis).max()
                < self._slack
            ):
                weld_foot(editor, start.nodes, paths)
                return editor.finished()
            added = self._loft(foot, start.wall)
        elif end.width < _ALIKE * start.width:
            for triangle in end.cap.tolist():
                editor.remove(triangle)
            added = self._loft(end.nodes, end.wall)
        elif end.is_ring:
            added = self._through_opening(end)
        else:
            ahead = (self._draft.nodes[self._draft.triangles].mean(axis=1) - self._at) @ self._axis > 0
            foot = foot_on_rim(editor, self._seen.connected(end.wall, ahead), end.nodes, outline[[0, -1]])
            added = self._loft(foot, start.wall)
        self._check_is_clear(added)
        return editor.finished()

    def _loft(self, last: list[int], parent: int) -> list[int]:
        """The triangles from the start to a path, which have a path of their own in the plane of `at`."""
        start = self._start
        if len(last) < 2 or set(last) & set(start.nodes):
            raise InputError("The two sides touch. Mesh them together, so that they share edges.")
        loft = Loft(self._editor, start.nodes, last, self._axis)
        behind, ahead = (self._at - loft.start) @ self._axis, (loft.stop - self._at) @ self._axis
        length = behind + ahead
        if length.min() <= 1e-3 * self._slack:
            raise InputError("The two sides touch. Mesh them together, so that they share edges.")
        slack = min(self._slack, length.min() / 4)
        is_on = [np.abs(each).max() <= slack for each in (behind, ahead)]
        if not any(is_on) and min(behind.min(), ahead.min()) <= 0:
            raise InputError("The plane through that point, normal to that direction, cuts one of the ends.")
        share = np.full(len(length), float(is_on[1])) if any(is_on) else behind / length
        cell = _LONGER * span(self._draft.nodes[self._draft.triangles[start.wall]])
        before, after = (math.ceil((part * length).max() / cell) for part in (share, 1 - share))
        stations = [share * n / before for n in range(1, before + 1)]
        stations += [share + (1 - share) * n / after for n in range(1, after + 1)]
        return loft.fill(stations[:-1], [start.wall] * before + [parent] * after, self._is_reversed())

    def _through_opening(self, end: End) -> list[int]:
        """A tube goes on to the plane of a wider rim, and an annulus closes what is left open."""
        editor, start = self._editor, self._start
        if len(end.cap):
            raise InputError("The end sticks out over the edge of the face opposite.")
        foot, added = start.nodes, []
        if start.distance + end.distance > self._slack:
            outline = editor.nodes[start.nodes]
            steps = end.distance - (outline - self._at) @ self._axis
            foot = added_path(editor, outline + steps[:, None] * self._axis, is_ring=True)
            added = self._loft(foot, start.wall)
        ratio = end.width / start.width
        count = math.ceil(math.log2(ratio))
        stations = [np.full(len(foot), (ratio ** (n / count) - 1) / (ratio - 1)) for n in range(1, count)]
        annulus = Loft(editor, foot, end.nodes, self._axis)
        return added + annulus.fill(stations, [end.wall] * count, self._is_reversed())

    def _is_reversed(self) -> bool:
        """Whether new triangles must run against the start's path to face the same way as its wall."""
        row = self._draft.triangles[self._start.wall].tolist()
        return row[(row.index(self._start.nodes[0]) + 1) % 3] == self._start.nodes[1]

    def _check_is_clear(self, added: list[int]) -> None:
        editor = self._editor
        points = editor.nodes[editor.triangles[added]].reshape(-1, 3)
        corners, margin = editor.nodes[editor.triangles], lengths(np.ptp(points, axis=0)) / 100
        near = (corners.max(axis=1) >= points.min(axis=0) - margin) & (
            corners.min(axis=1) <= points.max(axis=0) + margin
        )
        after = np.flatnonzero(editor.alive & near.all(axis=1))
        before = np.setdiff1d(after, added)
        if count_contacts(editor.nodes, editor.triangles[after]) > count_contacts(
            editor.nodes, editor.triangles[before]
        ):
            raise InputError("Other metal is in the way.")
