import pickle
from functools import partial

import dask
import numpy as np

from daskmom.graph.core.compat import is_selection_of
from daskmom.graph.core.layer import Output, Step, block_tasks, lazy_array, lazy_arrays, split

CHUNKS = (split(5, 2), split(7, 3))
VALUES = np.arange(35.0).reshape(5, 7)


def block(index):
    i, j = index
    return Step(np.copy, VALUES[2 * i : 2 * i + 2, 3 * j : 3 * j + 3])


def test_it_computes_like_any_array_with_and_without_optimization():
    array = lazy_array("values-1", CHUNKS, float, block)
    assert array.chunks == ((2, 2, 1), (3, 3, 1))
    for optimize in True, False:
        np.testing.assert_array_equal((array.T @ array).compute(optimize_graph=optimize), VALUES.T @ VALUES)


def test_only_the_blocks_that_are_read_are_planned():
    planned = []
    ones = ((1,) * 10_000,) * 2
    array = lazy_array(
        "vast-1", ones, int, lambda index: planned.append(index) or Step(np.full, (1, 1), sum(index))
    )
    assert array[9_998, 5:7].compute().tolist() == [10_003, 10_004]
    assert set(planned) == {(9_998, 5), (9_998, 6)}


def test_arrays_computed_together_share_their_keyed_steps():
    calls = []

    def plan(requests):
        shared = Step(lambda: calls.append(1) or np.ones(1), key=("shared-1", 0))
        return [Step(np.multiply, shared, len(label)) for label, _ in requests]

    arrays = lazy_arrays("pair-1", dict.fromkeys(["a", "bb"], Output(((1, 1),), float)), plan)
    assert [values.tolist() for values in dask.compute(*arrays.values())] == [[1, 1], [2, 2]]
    assert calls == [1]


def test_the_tasks_of_single_blocks_run_alone():
    array = lazy_array("values-1", CHUNKS, float, block) + 1
    for fuse in True, False:
        graph, (key,) = block_tasks([(array, (1, 2))], fuse=fuse)
        assert len(graph) < 5
        np.testing.assert_array_equal(dask.get(graph, key), VALUES[2:4, 6:] + 1)


def test_a_listed_layer_is_pickled_without_its_tasks():
    array = lazy_array("sizes-1", ((1,) * 500,), float, partial(Step, np.array))
    before = len(pickle.dumps(array.dask.layers["sizes-1"]))
    assert len(dict(array.dask)) == 1000
    assert len(pickle.dumps(array.dask.layers["sizes-1"])) == before


def test_a_selection_is_told_from_arithmetic():
    array = lazy_array("values-1", CHUNKS, float, block)
    assert all(is_selection_of(part, array.name) for part in (array, array[1:, 0], array[[3, 0]]))
    assert not any(is_selection_of(other, array.name) for other in (array * 1.5, (-array)[0], VALUES))
