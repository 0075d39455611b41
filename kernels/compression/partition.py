"""How a compressed matrix is cut up. It depends on the geometry alone.

A leaf is a run of LEAF functions, with the triangles that carry them. Leaves make up the tiles of the factor,
and tiles the panels. Each pair of panels is the work of one task. All are boxes of the cluster tree.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.jit.compilation import kernel
from daskmom.kernels.quadrature.pair_rules import sizes_of

LEAF = 256
TILES = 4
# Two leaves are near if any two of their triangles are within so many sizes of the larger triangle, or within
# this share of the smaller leaf's radius.
SEPARATION, _GAP = 4.0, 0.3


def tile_size(unknowns: int) -> int:
    """The work within tiles grows as N n², and that between them as N³/n²."""
    return LEAF * 2 ** sum(unknowns > limit for limit in (4096, 40_000, 200_000, 2_000_000))


def panel_size(unknowns: int) -> int:
    """The functions in a panel."""
    return TILES * tile_size(unknowns)


class Partition:
    """Neighbouring leaves share triangles. P has a row, a slot, for each triangle of each leaf.

    The first leaf that has a triangle owns it, and only that slot carries its charge. Were the two halves of
    a loop's charge to meet different approximations of P, they would not cancel.
    """

    def __init__(self, space: Space, tile: int | None = None) -> None:
        self.space, self.tile = space, tile or tile_size(len(space))
        self.panel = TILES * self.tile
        self.leaves, self.panels = -(-len(space) // LEAF), -(-len(space) // self.panel)
        whole, count = space.functions, len(space.functions.corners)
        keys = (np.arange(len(space))[:, None] // LEAF * count + whole.side).ravel()
        used, first, slots = np.unique(keys, return_index=True, return_inverse=True)
        # As in `Space.cluster`, a leaf's triangles come in the order of their first use.
        order = np.argsort(first)
        self.triangle = used[order] % count  # of each slot
        self.first_slot = np.searchsorted(used[order] // count, np.arange(self.leaves + 1))
        self.slots = np.argsort(order)[slots].reshape(-1, 2)  # of each function, in its own leaf
        triangles, owners = np.unique(self.triangle, return_index=True)
        # From a row for each triangle to one for each slot.
        self.owned = csr_array((np.ones(len(owners)), (owners, triangles)), (len(self.triangle), count))

        self.centroids = whole.corners.mean(axis=1)[self.triangle]
        self.sizes = sizes_of(whole.corners)[self.triangle]
        starts, counts = self.first_slot[:-1], np.diff(self.first_slot)
        low, high = (end.reduceat(self.centroids, starts) for end in (np.minimum, np.maximum))
        self.centres = (low + high) / 2
        reach = np.linalg.norm(self.centroids - np.repeat(self.centres, counts, axis=0), axis=1) + self.sizes
        self.radii = np.maximum.reduceat(reach, starts)

    @cached_property
    def near(self) -> csr_array:
        """Which pairs of leaves are kept entry by entry. It is symmetric."""
        largest = np.maximum.reduceat(self.sizes, self.first_slot[:-1])
        pairs = _near_leaves(self.centroids, self.sizes, self.first_slot, self.centres, self.radii, largest)
        rows, columns = np.array(pairs).T
        lower = csr_array((np.ones(len(rows), bool), (rows, columns)), (self.leaves, self.leaves))
        return (lower + lower.T).tocsr()

    def leaves_of(self, panel: int) -> range:
        """The leaves of a panel."""
        count = self.panel // LEAF
        return range(self.leaves)[panel * count : (panel + 1) * count]

    def functions_of(self, leaves: range) -> slice:
        """The functions of a run of leaves."""
        return slice(leaves.start * LEAF, min(leaves.stop * LEAF, len(self.space)))

    def slots_of(self, leaves: range) -> slice:
        """The slots of a run of leaves."""
        return slice(int(self.first_slot[leaves.start]), int(self.first_slot[leaves.stop]))

    def leaf(self, number: int) -> Cluster:
        """Its triangles are in the order of its slots."""
        return self.space.cluster(number * LEAF, (number + 1) * LEAF)


@kernel
def _near_leaves(
    centroids: np.ndarray,
    sizes: np.ndarray,
    first: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    largest: np.ndarray,
) -> list[tuple[int, int]]:
    pairs = [(a, a) for a in range(len(radii))]
    for a in range(len(radii)):
        for b in range(a):
            gap = _GAP * min(radii[a], radii[b])
            reach = radii[b] + max(gap, SEPARATION * max(largest[a], largest[b]))
            if _distance(centres, a, centres, b) > radii[a] + reach:
                continue
            is_near = False
            for s in range(first[a], first[a + 1]):
                if not is_near and _distance(centroids, s, centres, b) <= reach:
                    for t in range(first[b], first[b + 1]):
                        least = max(gap, SEPARATION * max(sizes[s], sizes[t]))
                        is_near |= _distance(centroids, s, centroids, t) < least
            if is_near:
                pairs.append((a, b))
    return pairs


@kernel
def _distance(x: np.ndarray, i: int, y: np.ndarray, j: int) -> float:
    return math.sqrt((x[i, 0] - y[j, 0]) ** 2 + (x[i, 1] - y[j, 1]) ** 2 + (x[i, 2] - y[j, 2]) ** 2)
