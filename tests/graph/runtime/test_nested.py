import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask
from dask.system import CPU_COUNT

from daskmom.graph.runtime.nested import NestedGraph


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
