import logging
import tracemalloc
from collections import Counter
from contextlib import nullcontext

import dask
import dask.array as da
import numpy as np
import pytest
from blas import blas_counts
from stores import assert_holds, both_formats, small_operators, watched

import daskmom as dm
from daskmom.cluster import embedded
from daskmom.graph.operators import formulation
from daskmom.graph.runtime.threads import blas_threads


def logged(function, log):
    """Notes each call in a file, which still works after the function has been pickled."""

    def call(*arguments, **options):
        with log.open("a") as file:
            file.write(f"{function.__name__}\n")
        return function(*arguments, **options)

    return call


@pytest.fixture
def calls(tmp_path, monkeypatch):
    log = tmp_path / "calls"
    for name in "impedance_blocks", "near_pairs":
        monkeypatch.setattr(formulation, name, logged(getattr(formulation, name), log))
    return lambda: Counter(log.read_text().split())


@pytest.mark.parametrize("cluster", [nullcontext, lambda: embedded(threads=2)], ids=["threads", "cluster"])
def test_a_pair_of_clusters_is_passed_once_a_frequency_and_its_near_pairs_once(tmp_path, calls, cluster):
    # More frequencies than a batch holds, so each pair's work must be carried from batch to batch.
    ops, names = small_operators(40, chunk=20), ["Z", "W", "Z_total"]
    with dask.config.set(num_workers=2), cluster():
        dm.save(ops, tmp_path / "a.zarr", names)
    assert calls() == {"near_pairs": 3, "impedance_blocks": 3 * 40}
    assert_holds(tmp_path / "a.zarr", ops, names)


def test_a_lost_block_is_recomputed_alone_and_to_the_last_bit(tmp_path, calls):
    path = tmp_path / "a.zarr"
    dm.save(small_operators(), path, ["Z", "W"])
    chunk, before = path / "Z/c/1/2/0", calls()
    content = chunk.read_bytes()
    chunk.unlink()
    dm.save(small_operators(), path, ["Z", "W"])
    assert calls() - before == {"near_pairs": 1, "impedance_blocks": 1}
    assert chunk.read_bytes() == content


@both_formats
@pytest.mark.parametrize("cluster", [nullcontext, lambda: embedded(threads=2)], ids=["threads", "cluster"])
def test_a_save_holds_a_small_part_of_its_result_at_a_time(tmp_path, suffix, cluster, monkeypatch):
    monkeypatch.setattr("daskmom.graph.runtime.runners._BATCH_BYTES", 2**21)
    dataset = small_operators()[[]]
    dataset["large"] = ("row", "column"), da.ones((64, 2**18), chunks=(1, -1)).map_blocks(np.sqrt)
    with dask.config.set(num_workers=2), cluster():
        tracemalloc.start()
        try:
            size = dm.save(dataset, tmp_path / f"a{suffix}").size
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert size > 2**27 > 4 * peak


def test_the_scheduler_knows_only_the_next_few_tasks(tmp_path):
    with embedded(threads=2) as client:
        known, tasks = [], client.cluster.scheduler.tasks
        dm.save(small_operators(40), tmp_path / "a.zarr", "Z", progress=lambda *_: known.append(len(tasks)))
    assert len(known) == 361 and 0 < max(known) < 120


@pytest.fixture
def two_threads(monkeypatch):
    for library in "OPENBLAS", "MKL", "OMP":
        monkeypatch.delenv(f"{library}_NUM_THREADS", raising=False)
    with dask.config.set(num_workers=2):
        yield


def test_blas_has_one_thread_during_a_save_and_its_own_afterwards(tmp_path, two_threads):
    seen = set()
    with blas_threads(lone=True):
        before = blas_counts()
        dm.save(
            watched(small_operators(1), "Z", lambda _: seen.update(blas_counts())), tmp_path / "a.zarr", "Z"
        )
        assert (before, seen, blas_counts()) == ({2}, {1}, {2})


def test_a_lone_factorization_may_still_use_every_thread(tmp_path, two_threads):
    def factorize(_):
        with blas_threads(lone=True):
            seen.update(blas_counts())

    seen = set()
    dm.save(watched(small_operators(1, chunk=40), "Z", factorize), tmp_path / "a.zarr", "Z")
    assert seen == {2}


def test_saves_never_give_the_scheduler_two_tasks_for_one_key(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("daskmom.graph.runtime.batches.MAX_TASKS", 30)
    ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), np.linspace(1e8, 2e8, 6), chunk=10)
    solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    with embedded(threads=2) as client, caplog.at_level("WARNING", "distributed.scheduler"):
        monkeypatch.setattr(logging.getLogger("distributed.scheduler"), "handlers", [caplog.handler])
        held = client.persist([ops.Z.data, solution.Q.data])
        for number, result in enumerate([ops[["Z", "W", "S"]], solution, dm.far_field(solution, 0, 0)]):
            dm.save(result, tmp_path / f"{number}.zarr")
        del held
    assert "run_spec" not in caplog.text
