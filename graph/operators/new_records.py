"""The records of a compressed Z as lazy arrays, for a save. Each element is a task that gives bytes.

dm.save computes a task whose key starts with "kept-" once, however many batches need it.
"""

import math
from collections.abc import Callable
from functools import partial

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import Index, Step, lazy_array
from daskmom.graph.operators.compressed import Compression, Place
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.stored_blocks import Records, StoredMatrix
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.resources import Cost
from daskmom.kernels.compression.balance import Balance
from daskmom.kernels.compression.blocks import Accuracy, Panel
from daskmom.kernels.compression.partition import LEAF, TILES, Partition, panel_size
from daskmom.kernels.compression.records import Label, block_record, panel_record, points_only
from daskmom.kernels.integrals.parts import Green

# For each unknown, in single precision and at an accuracy of 1e-6: the bytes of panels and of blocks, and the
# dense entries whose assembly takes as long.
_PANEL_BYTES, _BLOCK_BYTES, _ENTRIES = 4e3, 20e3, 1.5e4
# A task holds its arrays, their record, and a copy on the way to the disk.
_COPIES = 3


def pair_number(i: int, j: int) -> int:
    """Of the block between panels i and j ≤ i, counted row by row."""
    return i * (i + 1) // 2 + j


def pair_of(number: int) -> Place:
    """The inverse of `pair_number`."""
    i = (math.isqrt(8 * number + 1) - 1) // 2
    return i, number - pair_number(i, 0)


class NewRecords:
    """Assembled for a sweep, or copied from a `stored` matrix that has its frequencies.

    The arrays have a `leading` dimension of frequencies, or none.
    """

    def __init__(self, sweep: Sweep, stored: StoredMatrix | None, leading: Index) -> None:
        self._sweep, self._stored = sweep, stored
        self.panel = stored.panel if stored else panel_size(len(sweep.space))
        self._count = -(-len(sweep.space) // self.panel)
        self._leading = tuple((1,) * count for count in leading)
        self._name = sweep.name("records", stored and stored.token, self.panel, leading)

    def accuracy(self) -> da.Array:
        """Both errors of each leaf."""
        chunks = (*self._leading, (2,), (-(-len(self._sweep.space) // LEAF),))
        return lazy_array(f"accuracy-{self._name}", chunks, float, self._accuracy_step)

    def panels(self) -> da.Array:
        """A record for each panel."""
        chunks = (*self._leading, (1,) * self._count)
        return lazy_array(f"panels-{self._name}", chunks, object, self._panel_step)

    def blocks(self, written: Callable[[int], Records] | None = None) -> da.Array:
        """A record for each pair of panels, made with those that are `written` at each frequency.

        A panel that is computed again may have other points, so an array without `written` ones is only good
        for counting its tasks.
        """
        chunks = (*self._leading, (1,) * pair_number(self._count, 0))
        return lazy_array(f"blocks-{self._name}", chunks, object, partial(self._block_step, written))

    def estimate(self) -> tuple[int, int, Cost]:
        """The mean bytes of a panel's record and of a block's, and what it takes to make them all."""
        sweep, unknowns = self._sweep, len(self._sweep.space)
        samples = np.unique(np.quantile(sweep.k, [0.1, 0.5, 0.9]))
        factors = [_size_factors(_accuracy(sweep.formulation, k)) for k in samples]
        width, digits = np.mean(factors, axis=0)
        # Nothing is larger than all of L and P, which has fewer slots than there are functions.
        panels = width * digits**2 * _PANEL_BYTES * (unknowns > 2 * LEAF)
        blocks = width * min(_BLOCK_BYTES * digits, 6.4 * (unknowns + LEAF))
        memory = _COPIES * min(self.panel, unknowns) * (panels + blocks)
        cost = Cost(int(memory), len(sweep.k) * unknowns * min(unknowns, _ENTRIES * digits**2), 0)
        return (
            int(panels * unknowns / self._count),
            int(blocks * unknowns / pair_number(self._count, 0)),
            cost,
        )

    def _compression(self, f: int) -> Step:
        sweep, stored, kept = self._sweep, self._stored, f"kept-{self._name}"
        of = Step(Formulation, *vars(sweep.formulation).values(), key=(kept, "formulation"))
        partition = Step(_partition, of, self.panel, stored is None, key=(kept, "partition"))
        k, key = float(sweep.k[f]), (f"compression-{self._name}", f)
        return (
            Step(stored.at, partition, k, key=key) if stored else Step(_assembled, of, partition, k, key=key)
        )

    def _accuracy_step(self, index: Index) -> Step:
        return Step(_errors, self._compression(sum(index[:-2])), len(index))

    def _panel_step(self, index: Index) -> Step:
        return Step(_panel, self._compression(sum(index[:-1])), index[-1])

    def _block_step(self, written: Callable[[int], Records] | None, index: Index) -> Step:
        f, place = sum(index[:-1]), pair_of(index[-1])
        compression = self._compression(f)
        holder = written(f) if written else compression
        panels = (Step(_points, holder, i, key=(f"kept-points-{self._name}", f, i)) for i in place)
        return Step(_block, compression, *place, *panels)


def _size_factors(accuracy: Accuracy) -> tuple[float, float]:
    """The width of the numbers and the digits that are asked for, against the usual ones."""
    leaves = (range(leaf, leaf + 1) for leaf in range(len(accuracy.compression)))
    _, errors, dtypes = zip(*(accuracy.between(leaf, leaf) for leaf in leaves), strict=True)
    return float(np.mean([np.dtype(each).itemsize / 8 for each in dtypes])), -np.log10(errors).mean() / 6


def _partition(of: Formulation, panel: int, is_assembled: bool) -> Partition:
    partition = Partition(of.space, panel // TILES)
    if is_assembled:
        _ = partition.near  # Found here, it goes with every copy.
    return partition


def _accuracy(of: Formulation, k: float) -> Accuracy:
    return Balance(of.sparse, k).accuracy(of.budget.quadrature)


def _assembled(of: Formulation, partition: Partition, k: float) -> Compression:
    return Compression(partition, Green(k, of.space.radius), _accuracy(of, k))


def _errors(compression: Compression, dimensions: int) -> np.ndarray:
    return np.array(compression.accuracy, ndmin=dimensions)


def _label(compression: Compression, *place: int) -> Label:
    return Label(compression.green.k, compression.partition.panel, *place)


def _panel(compression: Compression, i: int) -> np.ndarray:
    return panel_record(_label(compression, i), compression.panel(i))


def _points(holder: Records | Compression, i: int) -> Panel:
    return points_only(holder.panel(i))


def _block(compression: Compression, i: int, j: int, test: Panel, source: Panel) -> np.ndarray:
    return block_record(_label(compression, i, j), compression.block(i, j, test, source), test, source)
