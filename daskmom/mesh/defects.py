"""What silently breaks a current's path: current crosses only the edges that triangles share."""

from collections.abc import Iterator

import numpy as np

from daskmom.mesh.boxes import overlapping
from daskmom.mesh.contacts import apart, contacts
from daskmom.mesh.repair import components, counted
from daskmom.mesh.triangles import Sides, areas, lengths, side_lengths, sides_of
from daskmom.validation.numbers import position

# Things touch when they are closer than both of these: the rounding of coordinates to five or six digits,
# and a share of the triangles' heights that keeps a real narrow gap from counting.
_SHARE_OF_MODEL = 1e-5
_SHARE_OF_HEIGHT = 1e-3
# A triangle is flat when its height is below this share of its shortest side.
_FLAT = 1e-4
# Ordinary meshes need a few close looks for each triangle. Heaps of slivers could need n² in all.
_LOOKS, _LOOKS_PER_TRIANGLE = 1_000_000, 2
_COST_OF_A_GLANCE = 0.02
_PAIRS_AT_ONCE = 1 << 13

_NO_CURRENT = "No current crosses there"


def defects(nodes: np.ndarray, triangles: np.ndarray) -> list[str]:
    """A sentence for each kind of defect, with how often it occurs and where it does first."""
    search = _Search(nodes, triangles)
    complete = search.run()
    found = []

    def report(marks: np.ndarray, thing: str, fault: str, advice: str) -> None:
        if marks.any():
            first = marks.argmax()
            place = nodes[first] if thing == "node" else nodes[triangles[first]].mean(axis=0)
            found.append(
                f"{fault}: {counted(int(marks.sum()), thing)}, the first at {position(place)} m. {advice}."
            )

    remesh = f"{_NO_CURRENT}. Mesh the parts together, so that they share edges"
    merge = f"{_NO_CURRENT}. If it should, merge them, with a distance if need be"
    report(search.on_edge, "node", "A hanging node lies on another triangle's edge", remesh)
    report(search.on_face & ~search.on_edge, "node", "A node lies on another triangle's face", remesh)
    report(search.on_corner, "node", "Nodes all but coincide and are not merged", merge)
    report(search.pinched, "node", "Parts touch at one node only", f"{_NO_CURRENT}: that takes a shared edge")
    report(search.overlap, "triangle", "Triangles overlap", "Z may be nearly singular. Keep one layer only")
    report(search.crossing, "triangle", "Triangles intersect", remesh)
    report(search.flat, "triangle", "Triangles are all but flat", "They spoil accuracy. Remesh them")
    if not complete:
        found.append("Too many triangles crowd each other to check them all for overlaps and hanging nodes.")
    return found


def count_contacts(nodes: np.ndarray, triangles: np.ndarray) -> int:
    """How many nodes and triangles touch or cut a triangle that they are not joined to."""
    search = _Search(nodes, triangles)
    search.run()
    marks = search.on_corner, search.on_edge, search.on_face, search.overlap, search.crossing
    return sum(int(each.sum()) for each in marks)


def first_contact(nodes: np.ndarray, triangles: np.ndarray) -> np.ndarray | None:
    """A place where the surface touches or cuts itself, if there is one."""
    search = _Search(nodes, triangles)
    search.run()
    touching = nodes[search.on_corner | search.on_edge | search.on_face]
    places = np.vstack([touching, nodes[triangles[search.overlap | search.crossing]].mean(axis=1)])
    return places[0] if len(places) else None


class _Search:
    """Marks of each defect, by node or by triangle."""

    def __init__(self, nodes: np.ndarray, triangles: np.ndarray) -> None:
        self._triangles = np.ascontiguousarray(triangles.T)
        self._points = np.ascontiguousarray(nodes.T)
        self._sides = sides_of(triangles)
        side = side_lengths(nodes, triangles)
        height = 2 * areas(nodes, triangles) / side.max(axis=0)
        corners = self._corners(slice(None))
        low, high = corners.min(axis=0), corners.max(axis=0)
        size = lengths(high.max(axis=1) - low.min(axis=1))
        self._tolerance = np.minimum(_SHARE_OF_MODEL * size, _SHARE_OF_HEIGHT * height)
        self._boxes = low - self._tolerance, high + self._tolerance
        self.flat = height < _FLAT * side.min(axis=0)
        self.pinched = _pinched(triangles, self._sides, len(nodes))
        self.on_corner, self.on_edge, self.on_face = np.zeros((3, len(nodes)), bool)
        self.overlap, self.crossing = np.zeros((2, len(triangles)), bool)

    def run(self) -> bool:
        """False if it gave up."""
        budget = float(_LOOKS + _LOOKS_PER_TRIANGLE * len(self.flat))
        for (one, other), glances in self._suspects():
            budget -= len(one) + _COST_OF_A_GLANCE * glances
            if budget < 0:
                return False
            for start in range(0, len(one), _PAIRS_AT_ONCE):
                self._examine(one[start : start + _PAIRS_AT_ONCE], other[start : start + _PAIRS_AT_ONCE])
        return True

    def _suspects(self) -> Iterator[tuple[np.ndarray, int]]:
        """Pairs that need a close look, and how many were glanced at to find them."""
        yield self._folded(), 0
        # The triangles around an ordinary inner node can overlap only by folding over a shared edge.
        special = self.pinched.copy()
        special[self._sides.ends[self._sides.lowest[self._sides.sharing != 2]]] = True
        inner = np.where(special[self._triangles], -1, self._triangles).astype(np.int32)
        named = self._triangles.astype(np.int32)
        waiting, count, glances = [], 0, 0
        for one, other in overlapping(*self._boxes):
            glances += len(one)
            strangers = ~(inner.take(one, axis=1)[:, None] == named.take(other, axis=1)).any(axis=(0, 1))
            one, other = one[strangers], other[strangers]
            close = ~apart(self._corners(one), self._corners(other), self._pair_tolerance(one, other))
            waiting.append(np.stack([one[close], other[close]]))
            count += waiting[-1].shape[1]
            if count + _COST_OF_A_GLANCE * glances > _PAIRS_AT_ONCE:
                yield np.hstack(waiting), glances
                waiting, count, glances = [], 0, 0
        if waiting:
            yield np.hstack(waiting), glances

    def _folded(self) -> np.ndarray:
        """Triangles that share an edge and meet there at less than about 8°."""
        found = [np.empty((0, 2), np.int64)]
        for start in range(0, len(self._sides.pairs), 4 * _PAIRS_AT_ONCE):
            pairs = self._sides.pairs[start : start + 4 * _PAIRS_AT_ONCE]
            a, b = (self._points.take(end, axis=1) for end in self._sides.ends[pairs[:, 0]].T)
            free = (self._points.take(self._triangles[side % 3, side // 3], axis=1) for side in pairs.T)
            one, other = (np.cross(b - a, point - a, axis=0).T for point in free)
            found.append(pairs[(one * other).sum(axis=1) > 0.99 * lengths(one) * lengths(other)] // 3)
        return np.vstack(found).T

    def _examine(self, one: np.ndarray, other: np.ndarray) -> None:
        both = contacts(self._corners(one), self._corners(other), self._pair_tolerance(one, other))
        for found, host, guest in zip(both, (one, other), (other, one), strict=True):
            nodes = self._triangles[:, guest]
            unshared = (nodes != self._triangles[:, None, host]).all(axis=0)
            self.on_corner[nodes[found.on_corner & unshared]] = True
            self.on_edge[nodes[found.on_edge & ~found.overlap]] = True
            self.on_face[nodes[found.on_face & ~found.overlap]] = True
            self.overlap[guest[found.overlap]] = True
            self.crossing[guest[found.crossing]] = True

    def _corners(self, which: np.ndarray | slice) -> np.ndarray:
        return self._points.take(self._triangles[:, which], axis=1).swapaxes(0, 1)

    def _pair_tolerance(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.minimum(self._tolerance[one], self._tolerance[other])


def _pinched(triangles: np.ndarray, sides: Sides, node_count: int) -> np.ndarray:
    """Whether the triangles around each node fall into several fans that share no edge there."""
    nodes = triangles.ravel()
    # A side runs between the two corners that follow the one it faces.
    after, before = (sides.pairs - sides.pairs % 3 + (sides.pairs + step) % 3 for step in (1, 2))
    alike = nodes[after[:, 0]] == nodes[after[:, 1]]
    partners = np.where(alike, [after[:, 1], before[:, 1]], [before[:, 1], after[:, 1]])
    fan = components(len(nodes), np.concatenate([after[:, 0], before[:, 0]]), partners.ravel())
    node_of_fan = np.empty(fan.max() + 1, np.int64)
    node_of_fan[fan] = nodes
    return np.bincount(node_of_fan, minlength=node_count) > 1
