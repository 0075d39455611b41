"""What a reader finds in a file, in terms that all formats share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daskmom.errors import InputError
from daskmom.io.readers.limits import MAX_POLYGON_CORNERS, check_elements
from daskmom.io.readers.numbers import Rows, integers

OWN_UNIT = "ignored the unit that was given, since the file states its own"
# How each caution ends.
IN_A_STUDY = "In a study, list what to keep under the key regions."


class Source(NamedTuple):
    """What a reader may need besides the bytes of the file. Lengths are in metres."""

    path: Path
    unit: float | None = None
    edge_length: float | None = None


class Shape(NamedTuple):
    """A kind of element.

    A polygon's corners go around it. A solid's go around its base and then, likewise, around its top.
    """

    dimension: int
    corners: int


POINT, LINE, TRIANGLE, QUADRILATERAL = Shape(0, 1), Shape(1, 2), Shape(2, 3), Shape(2, 4)
TETRAHEDRON, PYRAMID, WEDGE, HEXAHEDRON = Shape(3, 4), Shape(3, 5), Shape(3, 6), Shape(3, 8)


@dataclass
class Contents:
    """Nodes and elements. An element's number is its place among all elements of the file.

    `ids` is what elements call the nodes: one id for each, or the id of the first if they count up.
    """

    nodes: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    ids: np.ndarray | int = 0
    elements: dict[Shape, list[tuple[np.ndarray, np.ndarray]]] = field(default_factory=dict)
    groups: dict[str, list[np.ndarray]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # of parts that may not be meant as metal
    unit: float | None = None  # in metres, where the file states it
    may_be_cut: bool = False  # the file lacks an end mark, or even the end of its last line
    count: int = 0
    higher_order: int = 0

    def add(self, shape: Shape, nodes: np.ndarray, numbers: np.ndarray | None = None) -> np.ndarray:
        """Add a table of elements, whose corners come first in each row, and give their numbers."""
        if nodes.shape[1] < shape.corners:
            raise InputError(f"An element with {shape.corners} corners lists only {nodes.shape[1]} nodes.")
        if numbers is None:
            numbers = np.arange(self.count, self.count + len(nodes))
        self.count = check_elements(self.count + len(nodes))
        self.higher_order += len(nodes) * (shape.dimension > 1 and nodes.shape[1] > shape.corners)
        if len(nodes):
            self.elements.setdefault(shape, []).append((integers(nodes[:, : shape.corners]), numbers))
        return numbers

    def add_polygons(self, polygons: Rows, numbers: np.ndarray | None = None) -> np.ndarray:
        """Add faces with any number of corners, and give their numbers."""
        if numbers is None:
            numbers = np.arange(self.count, self.count + len(polygons.sizes))
        for size, which in by_value(polygons.sizes):
            if not 3 <= size <= MAX_POLYGON_CORNERS:
                raise InputError(
                    f"Face {which[0] + 1:,} has {size:,} corners, and must have 3 to {MAX_POLYGON_CORNERS:,}."
                )
            self.add(Shape(2, size), polygons.part(which).leading(size, "A face"), numbers[which])
        return numbers

    def add_chains(self, shape: Shape, chains: Rows, numbers: np.ndarray) -> None:
        """Add runs of lines or strips of triangles, in which each further node makes one more."""
        for size, which in by_value(chains.sizes):
            nodes = chains.part(which).leading(max(size, shape.corners), "A line or strip")
            links = sliding_window_view(nodes, shape.corners, axis=1)
            self.add(shape, links.reshape(-1, shape.corners), np.repeat(numbers[which], links.shape[1]))

    def state_unit(self, size: float, source: Source) -> None:
        """Take the unit that the file names, in metres."""
        if source.unit and not np.isclose(size, source.unit, 1e-6, 0):
            self.notes.append(OWN_UNIT)
        self.unit = size

    def group(self, name: str, numbers: np.ndarray) -> None:
        """Put elements into a named group."""
        if name and len(numbers):
            self.groups.setdefault(name, []).append(numbers)

    def group_by(self, labels: np.ndarray, numbers: np.ndarray, dimension: int = 2) -> None:
        """Put each element into the group that its label numbers."""
        for label, which in by_value(integers(labels)):
            self.group(numbered_group(label, dimension), numbers[which])

    def group_by_tags(self, tags: np.ndarray, numbers: np.ndarray, dimension: int) -> None:
        """The same, where 0 stands for no group."""
        self.group_by(tags[tags != 0], numbers[tags != 0], dimension)


def numbered_group(label: int, dimension: int) -> str:
    """The name of a group that has only a number. Curves and surfaces are numbered independently."""
    return f"curve {label}" if dimension == 1 else str(label)


def by_value(values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct integer, rising, with the places where it occurs."""
    if len(values):
        order = np.argsort(values, kind="stable")
        for which in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
            yield int(values[which[0]]), which
