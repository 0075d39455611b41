"""A mesh's basis, cut into the clusters that blocks are computed from."""

import numpy as np

from daskmom.graph.core.layer import Step, split
from daskmom.kernels.geometry.cluster import Cluster, cut_cluster


class Clusters:
    """Consecutive runs of `chunk` basis functions. `token` identifies the mesh."""

    def __init__(self, whole: Cluster, token: str, chunk: int) -> None:
        self.whole = whole
        self.sizes = split(len(whole.length), chunk)
        self.starts = np.concatenate([[0], np.cumsum(self.sizes)]).tolist()
        self.token = f"{token}-{self.sizes[0]}"
        self._cut: dict[int, Cluster] = {}

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, i: int) -> Cluster:
        if i not in self._cut:
            self._cut[i] = cut_cluster(self.whole, self.starts[i], self.starts[i + 1])
        return self._cut[i]

    def step(self, i: int) -> Step:
        """Cluster `i` as a task of its own, so that its geometry enters a graph once."""
        return Step(Cluster, *self[i], key=(f"cluster-{self.token}", i))

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_cut": {}}
