"""The parts L and P between two panels, as a hierarchical matrix.

Near leaves are kept entry by entry. All others meet through their skeletons, by low-rank couplings between
the largest boxes that are far enough apart. Over a ground plane each coupling has a twin, to the image of its
columns. An image is never nearer than its original, so the same boxes serve.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from daskmom.kernels.compression.cross import cross_approximation, terms_of
from daskmom.kernels.compression.partition import LEAF, Partition
from daskmom.kernels.compression.skeleton import Skeleton, skeleton_of
from daskmom.kernels.geometry.cluster import mirrored
from daskmom.kernels.integrals.parts import Green, part_blocks
from daskmom.kernels.integrals.tile import Side, side_of

# Relative errors that single precision leaves room for, and the least that the kernels can reach.
_SINGLE, _FINEST = 2e-7, 1e-10
# What an image has of the current along x, y and z, and of the charge.
IMAGE_SIGNS = np.array([-1, -1, 1, -1], np.float32)


class Accuracy(NamedTuple):
    """Relative errors of the entries of L and P, for each leaf."""

    quadrature: np.ndarray
    compression: np.ndarray

    def between(self, rows: range, columns: range) -> tuple[float, float, type]:
        """Both, and the precision that holds them, for a block between two runs of leaves."""
        quadrature, compression = (
            max(_FINEST, float(np.sqrt(errors[rows].min() * errors[columns].min()))) for errors in self
        )
        return quadrature, compression, np.complex64 if compression >= _SINGLE else np.complex128


class Sources(NamedTuple):
    """Columns of values on a panel. As an input they are currents and charges, as an output potentials."""

    functions: np.ndarray  # (n, m)
    slots: np.ndarray  # (t, m)
    points: np.ndarray  # (r, 4m): x, y and z of the current, and the charge
    starts: list[list[int]]  # where each leaf's rows begin in these three

    def zeros(self) -> "Sources":
        """Of the same shapes."""
        return Sources(
            np.zeros_like(self.functions), np.zeros_like(self.slots), np.zeros_like(self.points), self.starts
        )

    def of(self, part: int, first: int, stop: int) -> np.ndarray:
        """The rows that some leaves have in one of the three arrays."""
        return self[:3][part][self.starts[part][first] : self.starts[part][stop]]


class Panel:
    """The skeletons of a panel's leaves, and where each leaf's functions, slots and points begin."""

    def __init__(self, skeletons: list[Skeleton]) -> None:
        self.skeletons = skeletons
        sizes = [(0, 0, 0), *((each.current.shape[1], *each.charge.shape[::-1]) for each in skeletons)]
        self._starts = np.cumsum(sizes, axis=0).T.tolist()

    def spans(self, first: int, stop: int) -> list[slice]:
        """The functions, slots and points of some leaves, counted from the panel's first."""
        return [slice(starts[first], starts[stop]) for starts in self._starts]

    @property
    def points(self) -> np.ndarray:
        """Of all skeletons."""
        return np.concatenate([each.points for each in self.skeletons])

    def sources(self, currents: np.ndarray, charges: np.ndarray) -> Sources:
        """Currents and charges, with their equivalents at the points."""
        count = currents.shape[1]
        points = np.empty((self._starts[2][-1], 4, count), currents.dtype)
        for n, each in enumerate(self.skeletons):
            functions, slots, own = self.spans(n, n + 1)
            points[own, :3] = (each.current @ currents[functions]).reshape(-1, 3, count)
            points[own, 3] = each.charge @ charges[slots]
        return Sources(currents, charges, points.reshape(-1, 4 * count), self._starts)

    def potentials(self, *terms: Sources) -> tuple[np.ndarray, np.ndarray]:
        """L I and P q, from the sums over the blocks of this panel's row."""
        vector, scalar, points = (
            sum(parts[1:], parts[0].copy()) for parts in list(zip(*terms, strict=True))[:3]
        )
        points = points.reshape(len(points), 4, count := vector.shape[1])
        for n, each in enumerate(self.skeletons):
            functions, slots, own = self.spans(n, n + 1)
            vector[functions] += each.current.T @ points[own, :3].reshape(-1, count)
            scalar[slots] += each.charge.T @ points[own, 3]
        return vector, scalar


class Near(NamedTuple):
    """Two leaves, each counted from its panel's first."""

    row: int
    column: int
    L: np.ndarray
    P: np.ndarray


class Coupling(NamedTuple):
    """The kernel uᵀ v between the points of two runs of leaves. Its terms fall in size.

    For an `image` the points of the columns are mirrored, and their sources count with `IMAGE_SIGNS`.
    """

    rows: tuple[int, int]
    columns: tuple[int, int]
    u: np.ndarray
    v: np.ndarray
    image: bool = False


class Block(NamedTuple):
    """Between two panels. On the `diagonal` it lists the lower half only."""

    diagonal: bool
    near: list[Near]
    far: list[Coupling]


def panel_of(partition: Partition, panel: int, green: Green, accuracy: Accuracy) -> Panel:
    """The skeletons of a panel."""
    runs = (range(leaf, leaf + 1) for leaf in partition.leaves_of(panel))
    return Panel([skeleton_of(partition, run.start, green, *accuracy.between(run, run)) for run in runs])


def block_of(
    partition: Partition,
    place: tuple[int, int],
    panels: tuple[Panel, Panel],
    green: Green,
    accuracy: Accuracy,
) -> Block:
    """The block between two panels, of which the first is not the earlier."""
    (rows, columns), block = map(partition.leaves_of, place), Block(place[0] == place[1], [], [])
    near = partition.near[rows.start : rows.stop, columns.start : columns.stop].toarray()

    points = [panel.points for panel in panels]
    images = (False, True) if partition.space.ground else (False,)

    @cache
    def side(leaf: int) -> Side:
        return side_of(partition.leaf(leaf))

    for a, b, width in _boxes(near, block.diagonal, 0, 0, partition.panel // LEAF):
        test, source = rows[a : a + width], columns[b : b + width]
        quadrature, compression, dtype = accuracy.between(test, source)
        if near[a, b]:
            other = None if test == source else side(source.start)
            L, P = part_blocks(side(test.start), other, green, quadrature)
            block.near.append(Near(a, b, L.astype(dtype, copy=False), P.astype(dtype, copy=False)))
        else:
            runs = (a, a + len(test)), (b, b + len(source))
            x, y = (points[n][panels[n].spans(*runs[n])[2]] for n in (0, 1))
            for term, image in itertools.product(terms_of(green), images):
                u, v, *_ = cross_approximation(x, mirrored(y) if image else y, green.k, [term], compression)
                u, v = u.astype(dtype, copy=False), v.astype(dtype, copy=False)
                block.far.append(Coupling(*runs, u, v, image))
    return block


def _boxes(near: np.ndarray, lower: bool, a: int, b: int, width: int) -> Iterator[tuple[int, int, int]]:
    """Near pairs of leaves, and the largest squares that hold none."""
    square = near[a : a + width, b : b + width]
    if not square.size or (lower and a < b):
        return
    if width == 1 or not square.any():
        yield a, b, width
        return
    for down, across in itertools.product((0, width // 2), repeat=2):
        yield from _boxes(near, lower, a + down, b + across, width // 2)


def add_products(block: Block, given: tuple[Sources, Sources], sums: tuple[Sources, Sources]) -> None:
    """Add what the sources on each of two panels cause on the other."""
    for a, b, *parts in block.near:
        for part, matrix in enumerate(parts):
            sums[0].of(part, a, a + 1)[:] += matrix @ given[1].of(part, b, b + 1)
            if a != b or not block.diagonal:
                sums[1].of(part, b, b + 1)[:] += matrix.T @ given[0].of(part, a, a + 1)
    signs = np.repeat(IMAGE_SIGNS, given[0].functions.shape[1])
    for rows, columns, u, v, image in block.far:
        there, back = v @ given[1].of(2, *columns), u @ given[0].of(2, *rows)
        sums[0].of(2, *rows)[:] += u.T @ (there * signs if image else there)
        sums[1].of(2, *columns)[:] += v.T @ (back * signs if image else back)
