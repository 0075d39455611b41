"""What faces a point from either side of a drawn gap: the end of a strip or a tube, or a wide face."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daskmom.mesh.distances import across, encircles, nearest_on_segments, pierced, span
from daskmom.mesh.repair import Draft, components
from daskmom.mesh.triangles import lengths, sides_of, unit_normals

# The cosine of 45°, which parts "along the direction" from "across it".
_DIAGONAL = 0.7
# An end is in line if it misses the axis by less than half its width plus this slope, as a coil's does.
_SLOPE = 0.3
# A strip's end has a corner where its slope towards the gap changes by more than this.
_CORNER = 0.15
# A line that crosses a triangle at a cosine below this only grazes it.
GRAZING = 0.3


class End(NamedTuple):
    """The rim at which a conductor stops."""

    nodes: list[int]  # in order; a ring repeats its first node
    wall: int  # the conductor's triangle on the rim's first edge
    cap: np.ndarray  # the triangles of its end face, if it has one
    width: float
    distance: float  # from the point, along the axis
    miss: float  # from the axis

    @property
    def is_ring(self) -> bool:
        """Whether it is the end of a tube, or the rim of a hole."""
        return self.nodes[0] == self.nodes[-1]


class Surroundings:
    """A mesh as seen from a point, along a unit vector and against it. `way` is +1 and −1 for these."""

    def __init__(self, draft: Draft, at: np.ndarray, direction: np.ndarray) -> None:
        self._draft, self._at, self._direction = draft, at, direction
        self._level = (draft.nodes - at) @ direction
        self._sides = sides = sides_of(draft.triangles)
        self._normals = unit_normals(draft.nodes[draft.triangles])
        self.facing = np.abs(self._normals @ direction)
        # The sides at which a conductor can stop: those on a boundary, and both sides of a sharp crease.
        creases = sides.pairs[np.isin(sides.pairs[:, 0], sides.lowest[sides.sharing == 2])]
        creases = creases[np.abs(self._normals[creases // 3].prod(axis=1).sum(axis=1)) < _DIAGONAL]
        free = sides.lowest[sides.sharing == 1]
        self._rims = np.concatenate([free, *creases.T])
        self._beyond = np.concatenate([np.full(len(free), -1), *(creases.T[::-1] // 3)])
        start, end = draft.nodes[sides.ends[self._rims].T]
        tangent = (end - start) / lengths(end - start)[:, None]
        inward = draft.nodes[draft.triangles.ravel()[self._rims]] - start
        inward -= (inward * tangent).sum(axis=1, keepdims=True) * tangent
        self._leads = np.where(
            np.abs(tangent @ direction) < _DIAGONAL, inward @ direction / lengths(inward), np.nan
        )

    def end(self, way: int) -> End | None:
        """The nearest end of a conductor that leads away from the point."""
        stops = (self._beyond < 0) | (self.facing[self._beyond] > _DIAGONAL)
        return self._nearest(stops & (way * self._leads > 0.5), way, only_rings=False)

    def hole(self, way: int) -> End | None:
        """The nearest rim around the axis of a sheet that lies across it."""
        return self._nearest((self._beyond < 0) & (np.abs(self._leads) <= 0.5), way, only_rings=True)

    def faces(self) -> tuple[np.ndarray, np.ndarray]:
        """The triangles that the axis passes through, and how far along it."""
        crossed = np.flatnonzero(self.facing > GRAZING)
        rows = self._draft.triangles[crossed]
        weights = pierced(self._draft.nodes[rows], self._at, self._direction)
        hit = (weights > -1e-9).all(axis=1)
        return crossed[hit], (weights * self._level[rows]).sum(axis=1)[hit]

    def connected(self, triangle: int, among: np.ndarray | None = None) -> np.ndarray:
        """A mask of the triangles that current can reach from one, within a mask."""
        pairs = self._sides.pairs // 3
        return self._reached(triangle, pairs if among is None else pairs[among[pairs].all(axis=1)])

    def _reached(self, triangle: int, pairs: np.ndarray) -> np.ndarray:
        label = components(len(self._draft.triangles), *pairs.T)
        return label == label[triangle]

    def _nearest(self, chosen: np.ndarray, way: int, only_rings: bool) -> End | None:
        found = []
        for path, rims in self._paths(np.flatnonzero(chosen)):
            if path[0] != path[-1]:
                if only_rings or (self._beyond[rims] >= 0).any():
                    continue
                path, rims = self._straight_part(path, rims)
            if len(rims) and (end := self._in_line(path, rims, way)) and not (only_rings and end.miss):
                found.append((end.distance + 4 * end.miss + end.width / 1000, end, rims))
        for _, end, rims in sorted(found, key=lambda each: each[0]):
            if (cap := self._cap(end, rims)) is not None:
                return end._replace(cap=cap)
        return None

    def _paths(self, rims: np.ndarray) -> Iterator[tuple[list[int], np.ndarray]]:
        """Each line without branches that these rim edges form: its nodes and its edges, in order."""
        links: dict[int, dict[int, int]] = {}
        for rim, (one, other) in zip(rims.tolist(), self._sides.ends[self._rims[rims]].tolist(), strict=True):
            links.setdefault(one, {})[other] = links.setdefault(other, {})[one] = rim
        stops = {node for node, others in links.items() if len(others) != 2}
        for start in [*sorted(stops), *links]:
            path = [start]
            edges: list[int] = []
            while links[path[-1]] and not (edges and path[-1] in stops):
                following, rim = links[path[-1]].popitem()
                del links[following][path[-1]]
                path.append(following)
                edges.append(rim)
            if edges:
                yield path, np.array(edges)

    def _straight_part(self, path: list[int], rims: np.ndarray) -> tuple[list[int], np.ndarray]:
        """The part between the corners on either side of the axis. A point has none."""
        miss = self._misses(path)
        steps = lengths(np.diff(self._draft.nodes[path], axis=0))
        slope = np.diff(self._level[path]) / steps
        nearest = np.flatnonzero(miss <= miss.min() + 1e-3 * steps.min())
        seed = nearest[np.abs(slope[nearest]).argmin()]
        if (np.abs(slope[nearest] + slope[seed]) < np.abs(slope[seed])).any() and abs(
            slope[seed]
        ) > _CORNER / 2:
            return path, rims[:0]
        corners = np.flatnonzero(np.abs(slope - slope[seed]) > _CORNER)
        first, last = (
            corners[corners < seed].max(initial=-1) + 1,
            corners[corners > seed].min(initial=len(rims)),
        )
        return path[first : last + 1], rims[first:last]

    def _misses(self, path: list[int]) -> np.ndarray:
        flat = across(self._draft.nodes[path] - self._at, self._direction)
        return np.hypot(*nearest_on_segments(np.stack([flat[:-1], flat[1:]], axis=1), np.zeros(2)).T)

    def _in_line(self, path: list[int], rims: np.ndarray, way: int) -> End | None:
        points, level = self._draft.nodes[path], way * self._level[path]
        segments, width = np.stack([points[:-1], points[1:]], axis=1), span(points)
        misses = self._misses(path)
        is_around = path[0] == path[-1] and encircles(segments, self._at, self._direction)
        end = End(
            path,
            int(self._rims[rims[0]] // 3),
            np.empty(0, int),
            width,
            float(level.mean() if is_around else level[misses.argmin() :][:2].mean()),
            0.0 if is_around else float(misses.min()),
        )
        return end if end.distance >= -round_off(self._draft, end) and is_in_line(end, width) else None

    def _cap(self, end: End, rims: np.ndarray) -> np.ndarray | None:
        """None if the rim is a crease and what it encloses is no end face."""
        beyond = self._beyond[rims]
        if (beyond < 0).all():
            return end.cap
        pairs = self._sides.pairs
        cap = self._reached(beyond.max(), pairs[~np.isin(pairs, self._rims[rims]).any(axis=1)] // 3)
        is_face = (beyond >= 0).all() and (self.facing[cap] > _DIAGONAL).all()
        is_inside = span(self._draft.nodes[self._draft.triangles[cap]]) < 1.5 * end.width
        return np.flatnonzero(cap) if is_face and is_inside else None


def is_in_line(end: End, width: float) -> bool:
    """Whether a conductor of this width, going on from the point, would meet the end."""
    return end.miss <= width / 2 + _SLOPE * max(end.distance, 0)


def round_off(draft: Draft, end: End) -> float:
    """How far a typed position may be from an end and still be on it."""
    return 0.015 * float(lengths(np.diff(draft.nodes[end.nodes], axis=0)).min())
