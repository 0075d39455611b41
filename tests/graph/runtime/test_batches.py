import math
import weakref
from collections import Counter

import dask
import numpy as np
import pytest

from daskmom.graph.core.layer import Step, lazy_array
from daskmom.graph.runtime import batches as module
from daskmom.graph.runtime.batches import Block, Group, Limits, batches
from daskmom.graph.runtime.runners import run_locally


def groups_of(array):
    return (Group([Block(array, place, np.ndarray.item)], 8) for place in np.ndindex(array.numblocks))


def numbers(count, step):
    return lazy_array("numbers-1", ((1,) * count,), float, lambda index: Step(np.atleast_1d, step(*index)))


@pytest.mark.parametrize("seed", range(12))
def test_any_graph_gives_its_values_and_runs_no_step_twice(seed):
    random, calls, steps, values = np.random.default_rng(seed), Counter(), [], []

    def add(number, *terms):
        calls[number] += 1
        return number + sum(terms)

    for number in range(60):
        terms = random.choice(number, min(number, random.integers(3)), replace=False).tolist()
        steps.append(
            Step(
                add, number, *(steps[term] for term in terms), key=("kept-sum" if seed % 2 else "sum", number)
            )
        )
        values.append(number + sum(values[term] for term in terms))
    wanted = random.integers(60, size=30).tolist()
    with dask.config.set(scheduler="sync", num_workers=1):
        assert list(run_locally(groups_of(numbers(30, lambda i: steps[wanted[i]])))) == [
            values[i] for i in wanted
        ]
    # Two batches: the first keeps for the second whatever that needs.
    assert set(calls.values()) == {1}


@pytest.mark.parametrize(("name", "runs"), [("band", 2), ("kept-band", 1)])
def test_work_needed_again_after_a_gap_is_kept_only_if_its_key_says_so(name, runs):
    calls = []
    shared = Step(lambda: calls.append(1) or 7, key=(name, 0))
    array = numbers(5, lambda i: shared if i in (0, 1, 4) else i)
    assert list(run_locally(groups_of(array), at_once=1)) == [7, 7, 2, 3, 7]
    assert len(calls) == runs


def test_batches_end_at_their_limits(monkeypatch):
    def sizes(limits):
        return [len(batch.results) for batch in batches(groups_of(numbers(10, float)), lambda: limits)]

    assert sizes(Limits(1, 4, math.inf)) == [4, 4, 2]
    assert sizes(Limits(1, 9, 20)) == [3, 3, 3, 1]
    assert sizes(Limits(5, 9, 20)) == [5, 5]
    monkeypatch.setattr(module, "MAX_TASKS", 1)
    assert sizes(Limits(5, 9, 20)) == [1] * 10


@pytest.mark.parametrize(("threads", "tasks"), [(2, 4), (4, 16)])
def test_parallel_steps_are_merged_only_where_the_groups_alone_fill_the_threads(threads, tasks):
    array = numbers(4, lambda i: Step(max, *(Step(float, j, key=("part", i, j)) for j in range(3))))
    (batch,) = batches(groups_of(array), lambda: Limits(threads, 99, math.inf))
    assert sum(not isinstance(task, dask.task_spec.Alias) for task in batch.graph.values()) == tasks


def test_a_merged_task_lets_go_of_what_it_has_used():
    made = []

    def successor(*_):
        assert sum(alive() is not None for alive in made) <= 1
        made.append(weakref.ref(value := np.ones(1)))
        return value

    step = Step(successor, key=("link", 0))
    for number in range(1, 6):
        step = Step(successor, step, key=("link", number))
    assert list(run_locally(groups_of(numbers(1, lambda _: step)))) == [1]
