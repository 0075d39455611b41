"""A formulation at some frequencies, cut into blocks. Every lazy operator and solution is built from one."""

from functools import partial

import dask.array as da
import numpy as np
from dask.base import tokenize

from daskmom.graph.core.layer import Index, Step, lazy_array, spans_of, split
from daskmom.graph.operators.formulation import Formulation
from daskmom.kernels.constants import wavenumber
from daskmom.kernels.geometry.cluster import Cluster

# With fewer frequencies than this, one task for each would leave cores idle.
_LONG = 4


def default_chunk(unknowns: int) -> int:
    """Large enough to hide Dask's cost per task, small enough to keep every core busy."""
    return 512 if unknowns <= 3072 else 1024 if unknowns <= 16384 else 2048


class Sweep:
    """`chunk` is the usual size of a block along any dimension. It changes the tasks, not the values."""

    def __init__(self, formulation: Formulation, frequency: np.ndarray, chunk: int | None = None) -> None:
        self.formulation, self.space, self.budget = formulation, formulation.space, formulation.budget
        self.frequency, self.k, self.is_long = frequency, wavenumber(frequency), len(frequency) >= _LONG
        self.chunk = chunk or default_chunk(len(self.space))
        # The chunks along frequency and along the basis.
        self.each, self.sizes = (1,) * len(frequency), split(len(self.space), self.chunk)
        self.spans = spans_of(self.sizes)
        self.clusters_token = f"{self.space.token}-{self.sizes[0]}"
        self._clusters: dict[int, Cluster] = {}

    def name(self, label: str, *more: object) -> str:
        """The name of an array that also depends on `more`."""
        return f"{label}-{tokenize(self.formulation.token, self.k, self.chunk, *more)}"

    def __getitem__(self, i: int) -> Cluster:
        """The unknowns of chunk `i`."""
        if i not in self._clusters:
            self._clusters[i] = self.space.cluster(self.spans[i].start, self.spans[i].stop)
        return self._clusters[i]

    def cluster(self, i: int) -> Step:
        """The same as a task of its own, so that their geometry enters a graph once."""
        return Step(Cluster, *self[i], key=(f"cluster-{self.clusters_token}", i))

    def given(self) -> da.Array:
        """The formulation as an array without dimensions, so that it enters a blockwise graph once."""
        return lazy_array(f"given-{self.formulation.token}", (), object, partial(_given, self.formulation))

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_clusters": {}}


def _given(formulation: Formulation, _: Index) -> Step:
    return Step(Formulation, *vars(formulation).values())
