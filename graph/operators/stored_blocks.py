"""A compressed Z whose panels and blocks are read from a store."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from daskmom.graph.operators.compressed import Compression
from daskmom.kernels.compression.blocks import Accuracy, Block, Panel
from daskmom.kernels.compression.partition import TILES, Partition
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.integrals.parts import Green


class Records(Protocol):
    """Reads what a store holds of Z at one frequency. It is small, and pickles."""

    def accuracy(self) -> Accuracy: ...

    def panel(self, i: int) -> Panel: ...

    def block(self, i: int, j: int, test: Panel, source: Panel) -> Block: ...


@dataclass(frozen=True, eq=False)
class StoredCompression(Compression):
    """Nothing is assembled."""

    records: Records

    def panel(self, i: int) -> Panel:
        return self.records.panel(i)

    def block(self, i: int, j: int, test: Panel, source: Panel) -> Block:
        return self.records.block(i, j, test, source)


@dataclass(frozen=True, eq=False)
class StoredMatrix:
    """Z at the wavenumbers `k`, in panels of so many functions. `token` identifies it.

    `records` takes the number of a frequency.
    """

    token: str
    k: np.ndarray
    panel: int
    records: Callable[[int], Records]

    def index(self, k: float) -> int | None:
        """The number of this wavenumber, if it is stored."""
        nearest = int(np.abs(self.k - k).argmin())
        return nearest if abs(self.k[nearest] - k) <= 1e-12 * k else None

    def partition(self, space: Space) -> Partition:
        """The one that the blocks were made with."""
        return Partition(space, self.panel // TILES)

    def at(self, partition: Partition, k: float) -> Compression | None:
        """The blocks at one wavenumber, if it is stored."""
        if (index := self.index(k)) is None:
            return None
        records = self.records(index)
        return StoredCompression(partition, Green(k, partition.space.radius), records.accuracy(), records)
