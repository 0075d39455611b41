from concurrent.futures import ThreadPoolExecutor

import dask
from blas import blas_counts
from threadpoolctl import threadpool_limits

from daskmom.graph.runtime.threads import blas_threads


def test_only_a_lone_task_gets_several_threads_and_the_setting_is_restored(monkeypatch):
    for library in ("OPENBLAS", "MKL", "OMP"):
        monkeypatch.delenv(f"{library}_NUM_THREADS", raising=False)
    with threadpool_limits(3), dask.config.set(num_workers=2):
        with blas_threads(lone=False):
            assert blas_counts() == {1}
        with blas_threads(lone=True):
            assert blas_counts() == {2}
            with blas_threads(lone=True):
                assert blas_counts() == {1}
        assert blas_counts() == {3}


def test_any_thread_can_set_the_limit_and_any_other_restore_it():
    first, second = blas_threads(lone=False), blas_threads(lone=False)
    with threadpool_limits(3), ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        with blas_threads(lone=False):
            pass
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert blas_counts() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert blas_counts() == {3}


def test_a_limit_in_the_environment_is_kept(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with dask.config.set(num_workers=2), blas_threads(lone=True):
        assert blas_counts() == {1}
