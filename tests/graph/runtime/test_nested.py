import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
from dask.system import CPU_COUNT
from distributed import Client, get_worker
from processes import NO_DASHBOARD

from daskmom.graph.core.layer import Step
from daskmom.graph.runtime import nested, progress
from daskmom.graph.runtime.nested import NestedGraph, WorkerLost
from daskmom.graph.runtime.progress import listening_to_progress

# The workers are threads of this process, and find these here.
HEARD, STARTED, GO = [], [], threading.Event()


@pytest.fixture
def cluster():
    with Client(n_workers=2, threads_per_worker=1, processes=False, **NO_DASHBOARD) as client:
        yield client
        GO.set()


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(nested, "_POLL", 0.01)
    monkeypatch.setattr(progress._reports, "seconds", 0)
    HEARD.clear()
    STARTED.clear()
    GO.clear()


@pytest.fixture(params=["threads", "cluster"])
def scheduler(request):
    chosen = request.getfixturevalue("cluster") if request.param == "cluster" else "threads"
    with dask.config.set(scheduler=chosen, num_workers=1):
        yield


def in_a_task(function, *arguments):
    return dask.delayed(function)(*arguments).compute()


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def thread_of_a_nap():
    time.sleep(0.02)
    return threading.get_ident()


def threads_used():
    graph = NestedGraph("naps")
    return len(set(graph.compute([graph.add(thread_of_a_nap) for _ in range(CPU_COUNT + 8)])))


def test_a_nested_graph_has_as_many_threads_as_dask_and_no_more():
    assert dask.delayed(threads_used)().compute() <= CPU_COUNT
    with dask.config.set(num_workers=3):
        assert dask.delayed(threads_used)().compute() == 3


def test_a_task_that_fills_the_user_s_pool_still_computes_its_graph():
    with ThreadPoolExecutor(1) as pool, dask.config.set(pool=pool):
        assert dask.delayed(threads_used)().compute() >= 1


def wait_until_two_are_heard_of(*_):
    eventually(lambda: ("adding", 2, 3) in HEARD)


def three_tasks(stage):
    graph = NestedGraph("sum", stage)
    graph.add(int)  # Nothing needs this one.
    graph.compute([graph.add(wait_until_two_are_heard_of, graph.add(int), graph.add(int))])


def test_a_stage_counts_the_finished_tasks_of_those_that_are_needed(scheduler):
    with listening_to_progress(lambda *report: HEARD.append(report)):
        in_a_task(three_tasks, "adding")
        eventually(lambda: ("adding", 3, 3) in HEARD)
        in_a_task(three_tasks, None)
    assert sorted(HEARD) == HEARD and {report[::2] for report in HEARD} == {("adding", 3)}


def note(priority, *_):
    STARTED.append(priority)
    time.sleep(0.02)


def ranked_tasks(priorities):
    graph, place = NestedGraph("ranked"), {"worker": min(nested.workers()), "pinned": True}
    first = graph.add(int, **place)
    graph.compute([graph.add(note, priority, first, priority=priority, **place) for priority in priorities])


def test_ready_tasks_start_in_the_order_of_their_priorities(scheduler):
    in_a_task(ranked_tasks, (0, 3, -1, 5, 1, 4))
    assert STARTED == [5, 4, 3, 1, 0, -1]


def test_a_shared_step_is_as_urgent_as_the_task_that_needs_it():
    graph = NestedGraph("ranked")
    tasks = [graph.add(note, 0, priority=1), graph.add(note, 2, Step(note, 1, key="step"), priority=2)]
    with dask.config.set(num_workers=1):
        graph.compute(tasks)
    assert STARTED == [1, 2, 0]


def address_after_a_nap():
    time.sleep(0.04)
    return get_worker().address


def pinned_to(worker, function, count=1):
    graph = NestedGraph("pinned")
    return graph.compute([graph.add(function, worker=worker, pinned=True) for _ in range(count)])


def test_pinned_tasks_stay_while_another_worker_is_idle(cluster):
    worker = min(cluster.nthreads())
    assert cluster.submit(pinned_to, worker, address_after_a_nap, 8).result(60) == [worker] * 8


def test_a_task_pinned_to_a_worker_that_is_gone_does_not_wait(cluster):
    with pytest.raises(WorkerLost):
        cluster.submit(pinned_to, min(cluster.nthreads()) + "0", int).result(60)


def length_of_a_large_argument():
    graph = NestedGraph("large")
    return graph.compute([graph.add(len, np.ones(2_000_000))])


def test_large_arguments_bring_no_warning_and_leave_the_user_s_threshold(cluster, recwarn):
    setting = "distributed.admin.large-graph-warning-threshold"
    before = dask.config.get(setting)
    futures = [cluster.submit(length_of_a_large_argument, pure=False) for _ in range(2)]
    assert cluster.gather(futures) == [[2_000_000]] * 2
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]
    assert dask.config.get(setting) == before


def hold():
    STARTED.append(0)
    GO.wait(60)


def test_the_loss_of_a_pinned_worker_ends_the_wait(cluster):
    before = set(cluster.nthreads())
    cluster.cluster.scale(3)
    cluster.wait_for_workers(3)
    [victim] = set(cluster.nthreads()) - before
    future = cluster.submit(pinned_to, victim, hold, 2, workers=list(before))
    eventually(lambda: STARTED)
    cluster.sync(cluster.cluster.scheduler.remove_worker, victim, stimulus_id="test")
    with pytest.raises(WorkerLost):
        future.result(60)
