"""Arrays whose blocks along one dimension are gathered into runs, without a scheduler's task for each."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import Alias, DataNode, Task, TaskRef

from daskmom.graph.core.layer import Index, Output, Request, Step, block_of, block_tasks, lazy_arrays, listed
from daskmom.graph.core.stacking import SourceLayer
from daskmom.graph.runtime.merging import merge_private

# So many tasks side by side are taken to keep the threads busy.
_WIDE = 16


def in_runs(
    arrays: Mapping[str, tuple[da.Array, Sequence[str]]], along: str, count: int, cases: Collection[str]
) -> dict[str, da.Array]:
    """The arrays, each given with its dimensions, with every `count` blocks `along` one of them as one.

    The small tasks of one case at one place `along` become one task, as in a save of that case alone.
    """
    token = tokenize([(array.name, dims) for array, dims in arrays.values()], along, count)
    layer = _RunsLayer(f"run-{token}", list(arrays.values()), along, count, cases)
    outputs = {
        str(number): Output(
            tuple(
                _summed(sizes, count if dim == along else 1)
                for dim, sizes in zip(dims, a.chunks, strict=True)
            ),
            a.dtype,
        )
        for number, (a, dims) in enumerate(arrays.values())
    }
    made = lazy_arrays(f"runs-{token}", outputs, partial(_plan, layer.name), layer.array())
    return dict(zip(arrays, made.values(), strict=True))


def _summed(sizes: Sequence[int], count: int) -> Index:
    return tuple(sum(sizes[start : start + count]) for start in range(0, len(sizes), count))


def _plan(name: str, requests: Sequence[Request]) -> list[Step]:
    return [Step(np.asarray, block_of(name, int(label), *index)) for label, index in requests]


class _RunsLayer(SourceLayer):
    """Its keys are its name, the number of an array, and the index of a run."""

    def __init__(
        self,
        name: str,
        arrays: Sequence[tuple[da.Array, Sequence[str]]],
        along: str,
        count: int,
        cases: Collection[str],
    ) -> None:
        super().__init__(name)
        self.arrays, self.along, self.count, self.apart = arrays, along, count, [*cases, along]
        # Blocks along any other dimension may come in a later batch, which needs the tasks that they share.
        self.merges = all(
            blocks == 1 or dim in self.apart
            for array, dims in arrays
            for dim, blocks in zip(dims, array.numblocks, strict=True)
        )

    def _keys(self) -> Iterator[Any]:
        for number, (array, dims) in enumerate(self.arrays):
            steps = (self.count if dim == self.along else 1 for dim in dims)
            counts = [-(-blocks // step) for blocks, step in zip(array.numblocks, steps, strict=True)]
            yield from ((self.name, number, *index) for index in np.ndindex(*counts))

    def _tasks(self, keys: Iterable[Any]) -> dict[Any, Any]:
        runs = {key: self._blocks(key[1], key[2:]) for key in sorted(keys)}
        wanted = [(self.arrays[key[1]][0], index) for key, run in runs.items() for index in run]
        tasks, _ = block_tasks(wanted, fuse=False)
        groups = defaultdict(list)
        for key, run in runs.items():
            array, dims = self.arrays[key[1]]
            for index in run:
                at = dict(zip(dims, index, strict=True))
                place = tuple(at.get(dim) for dim in self.apart) if self.merges else (key[1], *index)
                groups[place].append((key[1], index, (array.name, *index)))
        found, results = {}, []
        for members in groups.values():
            results.append(result := f"blocks-{tokenize(members)}")
            for position, (number, index, block) in enumerate(members):
                tasks[result, position] = Alias((result, position), block)
                found[number, index] = result, position
            tasks[result] = Task(result, listed, *(TaskRef((result, n)) for n in range(len(members))))
        if self.merges:
            merge_private(tasks, results, set(), is_wide=len(results) >= _WIDE)
        for key, run in runs.items():
            dims = self.arrays[key[1]][1]
            sources, positions = zip(*(found[key[1], index] for index in run), strict=True)
            axis = dims.index(self.along) if self.along in dims else 0
            tasks[key] = Task(key, _joined, axis, DataNode(None, positions), *map(TaskRef, sources))
        return tasks

    def _blocks(self, number: int, index: Index) -> list[Index]:
        array, dims = self.arrays[number]
        ranges = [
            range(blocks)[i * self.count : (i + 1) * self.count] if dim == self.along else [i]
            for dim, i, blocks in zip(dims, index, array.numblocks, strict=True)
        ]
        return list(itertools.product(*ranges))


def _joined(axis: int, positions: Sequence[int], *groups: list[Any]) -> np.ndarray:
    blocks = [group[position] for group, position in zip(groups, positions, strict=True)]
    return np.concatenate(blocks, axis) if blocks[1:] else blocks[0]
