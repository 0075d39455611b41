"""A scheduler and two workers as processes. Both see "shared", one sees "half", and neither "hidden"."""

import os
import shutil
import signal
from contextlib import ExitStack
from pathlib import Path

import dask
import numpy as np
import pytest
import threadpoolctl
from processes import WORKER, running, scheduler, with_own_disk
from references import relative_error
from stores import (
    MATRICES,
    assert_holds,
    both_formats,
    eventually,
    long_strip,
    small_operators,
    small_solution,
    watched,
)

import daskmom as dm
from daskmom.cluster import existing
from daskmom.io.store import survey
from daskmom.io.store.zarr_folder import ZarrWriter


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    for name in "shared", "half", "hidden":
        (folder / name).mkdir()
    return folder


@pytest.fixture(scope="module")
def cluster(folder):
    disks = with_own_disk(folder / "hidden"), with_own_disk(folder / "hidden", folder / "half")
    with ExitStack() as stack:
        address, process = stack.enter_context(scheduler(folder))
        for disk in disks:
            stack.enter_context(running([*disk, *WORKER, address], env={"OPENBLAS_NUM_THREADS": "2"}))
        yield address, process


@pytest.fixture
def client(cluster):
    with existing(cluster[0], wait=120) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.mark.parametrize(("place", "streamed"), [("shared", [0]), ("half", range(1, 72)), ("hidden", [72])])
def test_workers_write_zarr_if_they_see_it_and_else_send_it(
    client, folder, tmp_path, monkeypatch, place, streamed
):
    def meet(_):
        (tmp_path / str(os.getpid())).touch()
        eventually(lambda: len(list(tmp_path.iterdir())) == 2)

    put, sent = ZarrWriter.put, []
    monkeypatch.setattr(ZarrWriter, "put", lambda *arguments: sent.append(put(*arguments)))
    ops, path = small_operators(8), folder / place / "a.zarr"
    dm.save(watched(ops, "Z", meet), path, "Z")
    assert len(sent) in streamed
    assert_holds(path, ops, ["Z"])
    assert not any(client.run(os.listdir, folder / "hidden").values())


@both_formats
def test_workers_solve_with_a_store_that_they_cannot_see(cluster, folder, suffix):
    ops, port = small_operators(2, chunk=20), dm.Port(basis=[5])
    path, result = folder / "hidden" / f"operators{suffix}", folder / "hidden" / f"solution{suffix}"
    dm.save(ops, path, MATRICES)
    expected = ops.W.values
    # Opened before there is a client.
    with dm.open(path) as stored, existing(cluster[0], wait=120):
        np.testing.assert_allclose(stored.W.values, expected, rtol=1e-9)
        dm.save(dm.solve(stored, port), result, "Z_in")
    np.testing.assert_allclose(dm.open(result).Z_in, dm.solve(ops, port).Z_in, rtol=1e-9)


def test_workers_compress_and_solve_with_a_store_that_they_cannot_see(client, folder):
    ops, port = dm.operators(long_strip(), 1e8), dm.Port((0, 0, 0), (1, 0, 0))
    stored = dm.open(dm.save(ops, folder / "hidden/compressed.zarr", compress=True).path)
    with dask.config.set(scheduler="sync"):
        expected = dm.solve(ops, port, method="direct").Z_in.values, ops.Z[0, -9:].values
    np.testing.assert_allclose(dm.solve(stored, port).Z_in, expected[0], rtol=1e-4)
    assert relative_error(stored.Z[0, -9:], expected[1]) < 1e-4


def test_damage_to_a_hidden_store_is_reported_through_the_workers(client, folder):
    dm.save(small_operators(1), folder / "hidden/damaged.zarr", "Z")
    stored = dm.open(folder / "hidden/damaged.zarr")
    (folder / "hidden/damaged.zarr/Z/c/0/1/1").unlink()
    with pytest.raises(dm.InputError, match=r"chunk \(0, 1, 1\) of Z"):
        stored.Z.load()


def test_blas_has_one_thread_on_workers_that_were_started_with_more(client, tmp_path):
    dm.save(small_operators(1), tmp_path / "a.zarr", "Z")
    pools = [pool for pools in client.run(threadpoolctl.threadpool_info).values() for pool in pools]
    assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} == {1}


def test_a_worker_without_daskmom_is_reported_before_work_starts(client, tmp_path):
    (tmp_path / "daskmom.py").write_text("raise ModuleNotFoundError(\"No module named 'daskmom'\")")
    with running([*WORKER, client.scheduler.address], path=[tmp_path], cwd=tmp_path):
        client.wait_for_workers(3, timeout=120)
        with pytest.raises(dm.InputError, match=r"Worker tcp://.* has no working daskmom \(No module"):
            dm.save(small_operators(), tmp_path / "a.zarr", "Z")
    eventually(lambda: len(client.nthreads()) == 2)
    assert not (tmp_path / "a.zarr").exists()


def test_nothing_is_kept_from_a_worker_that_joins_late_with_other_code(client, tmp_path):
    copy = shutil.copytree(Path(dm.__file__).parent, tmp_path / "daskmom", ignore=lambda *_: ["__pycache__"])
    with (copy / "kernels/constants.py").open("a") as file:
        file.write("Z0 = 377.0\n")
    ops, path, address = small_operators(12), tmp_path / "a.zarr", client.scheduler.address
    with ExitStack() as stack:

        def join(done, total):
            if done == 1:
                stack.enter_context(running([*WORKER, address], path=[tmp_path], cwd=tmp_path))
                client.wait_for_workers(3, timeout=120)

        with pytest.raises(dm.InputError, match=r"Worker .* has daskmom .*code.*Install the same"):
            dm.save(ops, path, "Z", progress=join)
    eventually(lambda: len(client.nthreads()) == 2)
    assert dm.save(ops, path, "Z").reused
    assert_holds(path, ops, ["Z"])


def test_a_worker_that_outlived_an_upgrade_is_reported(client, tmp_path):
    copy = shutil.copytree(Path(dm.__file__).parent, tmp_path / "daskmom", ignore=lambda *_: ["__pycache__"])
    (copy / "retired.py").write_text("OLD = True")
    with running([*WORKER, client.scheduler.address], path=[tmp_path], cwd=tmp_path):
        client.wait_for_workers(3, timeout=120)
        for _ in range(2):
            with pytest.raises(dm.InputError, match="restart them"):
                dm.save(small_operators(), tmp_path / "a.zarr", "Z")
            (copy / "retired.py").unlink(missing_ok=True)
    eventually(lambda: len(client.nthreads()) == 2)


# The last two tests use the cluster up.


def test_a_worker_killed_in_mid_sweep_costs_only_time(client, folder, tmp_path):
    def kill_once(index):
        if index[0] == 20 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    solution = small_solution(40)[["Z_in", "Q"]]
    dm.save(watched(solution, "Q", kill_once), folder / "half/sweep.zarr")
    assert len(client.nthreads()) == 1
    assert_holds(folder / "half/sweep.zarr", solution)


def test_a_lost_scheduler_leaves_a_store_that_resumes(cluster, tmp_path):
    (address, process), ops, path = cluster, small_operators(12), tmp_path / "a.zarr"
    with existing(address, wait=3), pytest.raises(OSError, match=r"lost its scheduler.*will resume"):
        dm.save(ops, path, "Z", progress=lambda done, total: done == 5 and process.kill())
    assert survey(path).state == "unfinished"
    assert dm.save(ops, path, "Z").reused >= 5
    assert_holds(path, ops, ["Z"])
