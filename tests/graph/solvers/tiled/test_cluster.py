import os
import signal
import time
from contextlib import closing
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, get_worker
from matrices import open_scratch, random_matrix, tiled_solve
from processes import NO_DASHBOARD

import daskmom as dm
from daskmom.graph.operators.lazy_matrix import LazyMatrix
from daskmom.graph.solvers.tiled.solver import Tiled

N = 96
Z = random_matrix(N, 0)
V = Z @ np.ones((N, 1))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Two processes, each with a scratch folder of its own."""
    folder = tmp_path_factory.mktemp("workers")
    with Client(n_workers=2, threads_per_worker=1, local_directory=folder, **NO_DASHBOARD) as client:
        yield client


def watched(action):
    """Z as a lazy array that calls `action` with the index of each block that is made."""

    def block(values, block_id=None):
        action(block_id)
        return values

    return da.from_array(Z, 24).map_blocks(block, meta=np.empty((0, 0), complex))


def scratch_files(client):
    return sum(client.run(lambda dask_worker: open_scratch(dask_worker.local_directory)).values())


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_both_workers_take_part_and_solves_run_one_at_a_time(client, tmp_path):
    def note(_):
        worker = get_worker()
        (tmp_path / f"{worker.name}-{open_scratch(worker.local_directory)}").touch()

    results = dask.compute([tiled_solve(watched(note) * n, V)[0] for n in (1, 2)])[0]
    for n, currents in enumerate(results, 1):
        assert np.abs(n * currents - 1).max() < 1e-11
    assert {path.name for path in tmp_path.iterdir()} == {"0-1", "1-1"}
    eventually(lambda: not scratch_files(client))


def test_a_persisted_matrix_is_used(client):
    persisted = da.from_array(Z, 48).persist()
    for matrix in (persisted, persisted[None][0] + 0):
        assert np.abs(tiled_solve(matrix, V)[0].compute() - 1).max() < 1e-11


def test_the_warning_reaches_the_client(client):
    with pytest.warns(dm.AccuracyWarning, match="could not refine"):
        tiled_solve(da.zeros((N, N), chunks=48), V)[0].compute()


def test_a_failure_leaves_no_tiles(client):
    with pytest.raises(ZeroDivisionError):
        tiled_solve(watched(lambda index: 1 / (index != (3, 2))), V)[0].compute()
    eventually(lambda: not scratch_files(client))


def test_a_cancelled_solve_stops_and_leaves_no_tiles(client, tmp_path):
    def hold(_):
        while not (tmp_path / "go").exists():
            time.sleep(0.05)

    future = client.compute(tiled_solve(watched(hold), V)[0])
    eventually(lambda: scratch_files(client))
    future.cancel()
    try:
        eventually(lambda: not scratch_files(client))
    finally:
        (tmp_path / "go").touch()


@pytest.mark.parametrize("victim", ["helper", "driver"])
def test_a_killed_worker_costs_only_time(client, tmp_path, victim):
    def kill_once(index):
        drives = bool(get_worker().state.long_running)
        if index[0] > index[1] > 0 and drives == (victim == "driver") and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    client.wait_for_workers(2)
    currents = tiled_solve(watched(kill_once), V)[0].compute()
    assert (tmp_path / "killed").exists()
    assert np.abs(currents - 1).max() < 1e-11
    client.wait_for_workers(2)
    eventually(lambda: not scratch_files(client))


def test_a_worker_that_joins_takes_part_and_no_work_is_lost(tmp_path):
    def note(index):
        if abs(index[0] - index[1]) > 1:  # Tiles on the diagonal are also made for the scaling.
            with (tmp_path / "made").open("a") as log:
                log.write(f"{get_worker().name} {index}\n")
            time.sleep(0.3)

    def factorize_only(Z):
        with closing(Tiled().factorize(LazyMatrix(Z[None], 0, True), 1)) as factorization:
            factorization._factorize()

    lazy = da.from_array(Z + 30 * np.eye(N), 12).map_blocks(
        lambda block, block_id=None: note(block_id) or block, meta=Z
    )
    with Client(processes=False, n_workers=1, threads_per_worker=1, **NO_DASHBOARD) as client:
        factor = client.submit(partial(factorize_only, lazy))
        eventually((tmp_path / "made").exists)
        client.cluster.scale(2)
        factor.result()
    workers, blocks = zip(
        *(line.split(" ", 1) for line in (tmp_path / "made").read_text().splitlines()), strict=True
    )
    assert len(set(workers)) == 2 and len(set(blocks)) == len(blocks)
