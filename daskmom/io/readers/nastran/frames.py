"""Grid points, and the coordinate systems that they are given in."""

from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.contents import by_value
from daskmom.io.readers.limits import check_nodes
from daskmom.io.readers.nastran.deck import Deck

SYSTEM_CARDS = [f"CORD{way}{kind}" for way in "12" for kind in "RCS"]
_MAX_NESTING = 100


class _Definition(NamedTuple):
    """A system by its origin, a point on its z axis and a point in its xz plane."""

    kind: str  # R, C or S: rectangular, cylindrical or spherical
    points: np.ndarray  # the ids of three grids, or three rows of coordinates in the reference system
    reference: int = 0


def grids(deck: Deck) -> tuple[np.ndarray, np.ndarray]:
    """The id of each grid, and its position in the basic system."""
    if "GRID" not in deck.cards:
        raise InputError("The file has no GRID card, so it is not NASTRAN bulk data or lacks its nodes.")
    cards = deck.cards["GRID"]
    check_nodes(len(cards))
    default = int(deck.integers(deck.cards["GRDSET"], 1, 0)[0]) if "GRDSET" in deck.cards else 0
    ids, systems = deck.integers(cards, 0), deck.integers(cards, 1, default)
    points = np.stack([deck.reals(cards, field) for field in (2, 3, 4)], axis=1)
    deck.check_end(cards, 4)
    frames = _Frames(_definitions(deck), ids, systems, points)
    basic = np.empty_like(points)
    for system, which in by_value(systems):
        basic[which] = frames.to_basic(system, points[which])
    return ids, basic


def _definitions(deck: Deck) -> dict[int, list[_Definition]]:
    found: dict[int, list[_Definition]] = {}
    for name in SYSTEM_CARDS:
        cards, kind = deck.cards.get(name, np.empty(0, np.int64)), name[-1]
        if name.startswith("CORD2"):
            points = np.stack([deck.reals(cards, field) for field in range(2, 11)], axis=1).reshape(-1, 3, 3)
            deck.check_end(cards, 10)
            for system, reference, three in zip(
                deck.integers(cards, 0), deck.integers(cards, 1, 0), points, strict=True
            ):
                found.setdefault(int(system), []).append(_Definition(kind, three, int(reference)))
        else:
            # One card holds one or two systems.
            fields = np.stack([deck.integers(cards, field, 0) for field in range(8)], axis=1)
            for row in fields.reshape(-1, 4):
                found.setdefault(int(row[0]), []).append(_Definition(kind, row[1:]))
    return found


class _Frames:
    def __init__(
        self,
        definitions: dict[int, list[_Definition]],
        ids: np.ndarray,
        systems: np.ndarray,
        points: np.ndarray,
    ) -> None:
        self._definitions, self._ids, self._systems, self._points = definitions, ids, systems, points
        self._known: dict[int, tuple[str, np.ndarray, np.ndarray]] = {}

    def to_basic(self, system: int, points: np.ndarray, depth: int = 0) -> np.ndarray:
        if system == 0:
            return points
        if system not in self._known:
            self._known[system] = self._frame(system, depth + 1)
        kind, origin, axes = self._known[system]
        return origin + _rectangular(kind, points) @ axes

    def _frame(self, system: int, depth: int) -> tuple[str, np.ndarray, np.ndarray]:
        if system not in self._definitions:
            raise InputError(
                f"Grids are given in coordinate system {system}, which no CORD1 or CORD2 card defines."
            )
        if depth > _MAX_NESTING:
            raise InputError(f"The coordinate system {system} is defined in terms of itself.")
        (kind, points, reference), *repeats = self._definitions[system]
        if any(
            (x.kind, x.reference) != (kind, reference) or not np.array_equal(x.points, points)
            for x in repeats
        ):
            raise InputError(f"The coordinate system {system} is defined twice, in different ways.")
        if points.ndim == 1:
            origin, on_z, in_plane = (self._grid(grid, system, depth) for grid in points)
        else:
            origin, on_z, in_plane = self.to_basic(reference, points, depth)
        z = on_z - origin
        y = np.cross(z, in_plane - origin)
        if not np.linalg.norm(y) > 1e-10 * np.linalg.norm(z) * np.linalg.norm(in_plane - origin):
            raise InputError(f"The three points that define the coordinate system {system} lie in a line.")
        axes = np.array([np.cross(y, z), y, z])
        return kind, origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)

    def _grid(self, grid: int, system: int, depth: int) -> np.ndarray:
        places = np.flatnonzero(self._ids == grid)
        if len(places) == 0:
            raise InputError(f"The coordinate system {system} refers to grid {grid}, which is not defined.")
        return self.to_basic(int(self._systems[places[0]]), self._points[places[:1]], depth)[0]


def _rectangular(kind: str, points: np.ndarray) -> np.ndarray:
    """From (r, φ, z) if `kind` is C, or from (r, ϑ, φ) if it is S. Angles are in degrees."""
    r, second, third = points.T
    if kind == "C":
        across, azimuth, z = r, np.radians(second), third
    elif kind == "S":
        across, azimuth, z = r * np.sin(np.radians(second)), np.radians(third), r * np.cos(np.radians(second))
    else:
        return points
    return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), z], axis=1)
