"""The loop-tree decomposition, which parts currents without charge from the rest.

Triangles are the nodes of a graph, and functions its edges. A spanning tree of that graph can carry any
charge. Each function outside the tree closes one loop through it. That covers junctions, holes and handles.
A ground plane is one more node, the last: it takes any charge, is at zero potential, and closes loops too.
"""

import numpy as np
from scipy.sparse import csr_array

from daskmom.kernels.geometry.cluster import Cluster, divergence, has_half
from daskmom.kernels.jit.compilation import kernel


class LoopTree:
    """The basis B of tree functions and loops, where each loop has the number of the function that closes it.

    Arrays have a row for each function. Sums run over currents in A and voltages in V, with weights of ±1,
    so the voltage of a gap that is in no loop drives exactly none.
    """

    def __init__(self, functions: Cluster) -> None:
        self._side = np.where(has_half(functions.side), functions.side, len(functions.corners))
        self._length, self._nodes = functions.length[:, None], len(functions.corners) + 1
        self._divergence: csr_array = divergence(functions)
        halves = np.argsort(self._side, axis=None, kind="stable")
        start = np.searchsorted(self._side.ravel()[halves], np.arange(self._nodes + 1))
        self._steps = _breadth_first(self._side, start, halves // 2)
        self.in_tree = np.zeros((len(self._side), 1), bool)
        self.in_tree[self._steps[:, 2]] = True

    def currents(self, y: np.ndarray) -> np.ndarray:
        """B y: the coefficients of the functions, from those of tree functions and loops."""
        loops = np.where(self.in_tree, 0, y)
        return y - self.tree_current(self._divergence @ loops)

    def charges(self, y: np.ndarray) -> np.ndarray:
        """D B y, free of the round-off of the loops."""
        return self._divergence @ np.where(self.in_tree, y, 0)

    def tree_current(self, charges: np.ndarray) -> np.ndarray:
        """The current on the tree that has this divergence."""
        currents = np.zeros((len(self._side), charges.shape[1]), complex)
        left = np.zeros((self._nodes, charges.shape[1]), complex)
        left[:-1] = charges
        _drain(self._steps, left, currents)
        return currents / self._length

    def tested(self, V: np.ndarray, potential: np.ndarray | None = None) -> np.ndarray:
        """Bᵀ (V + Dᵀ potential): the voltages along the tree functions and around the loops."""
        volts, along = self._volts(V), V if potential is None else V + self._divergence.T @ potential
        return np.where(self.in_tree, along, (volts - self._drops(volts)) * self._length)

    def gradient(self, V: np.ndarray) -> np.ndarray:
        """The field without curl that equals V on the tree."""
        return self._drops(self._volts(V)) * self._length

    def _volts(self, V: np.ndarray) -> np.ndarray:
        # A complex division would multiply by the inverse, and l/l must be exactly 1.
        return (np.ascontiguousarray(V, complex).view(float) / self._length).view(complex)

    def _drops(self, volts: np.ndarray) -> np.ndarray:
        potentials = np.zeros((self._nodes, volts.shape[1]), complex)
        _integrate(self._steps, volts, potentials)
        return potentials[self._side[:, 0]] - potentials[self._side[:, 1]]


@kernel
def _breadth_first(side: np.ndarray, start: np.ndarray, functions: np.ndarray) -> np.ndarray:
    """Rows of a triangle, its parent, the function between them, and +1 if that leaves the triangle."""
    count = len(start) - 1
    steps, queue, seen = np.empty((count, 4), np.int64), np.empty(count, np.int64), np.zeros(count, np.bool_)
    found = head = tail = 0
    for turn in range(count):
        root = (turn - 1) % count
        if not seen[root]:
            seen[root], queue[tail], tail = True, root, tail + 1
        while head < tail:
            parent, head = queue[head], head + 1
            for n in functions[start[parent] : start[parent + 1]]:
                child = side[n, 0] + side[n, 1] - parent
                if not seen[child]:
                    seen[child], queue[tail], tail = True, child, tail + 1
                    steps[found, 0], steps[found, 1], steps[found, 2] = child, parent, n
                    steps[found, 3] = 1 if side[n, 0] == child else -1
                    found += 1
    return steps[:found]


@kernel
def _drain(steps: np.ndarray, charges: np.ndarray, currents: np.ndarray) -> None:
    for step in range(len(steps) - 1, -1, -1):
        child, parent, n, sign = steps[step]
        for column in range(charges.shape[1]):
            currents[n, column] = sign * charges[child, column]
            charges[parent, column] += charges[child, column]


@kernel
def _integrate(steps: np.ndarray, volts: np.ndarray, potentials: np.ndarray) -> None:
    for step in range(len(steps)):
        child, parent, n, sign = steps[step]
        for column in range(volts.shape[1]):
            potentials[child, column] = potentials[parent, column] + sign * volts[n, column]
