import os
import signal
from importlib import import_module

import dask
import psutil
import pytest
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from processes import IN_PROCESS
from stores import assert_holds, small_operators, small_solution, watched

import daskmom as dm
from daskmom.cluster import active_resources, embedded, embedded_resources
from daskmom.graph.runtime.notices import warn_of_accuracy


def listening():
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [socket for process in processes for socket in process.net_connections()]
    return {socket.laddr for socket in sockets if socket.status == psutil.CONN_LISTEN}


@pytest.mark.parametrize("settings", [{}, {"workers": 2, "threads": 3, "memory_limit": "1.5 GB"}])
def test_a_cluster_is_as_asked_listens_on_loopback_only_and_leaves_nothing(settings, monkeypatch):
    monkeypatch.setattr("distributed.comm.inproc.global_manager._ip", None)  # as in a new process
    before = listening()
    with embedded(**settings) as client:
        assert "://127.0.0.1" in client.scheduler.address
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
        expected = (2, 3, 1_500_000_000) if settings else (1, CPU_COUNT, embedded_resources().memory)
        assert active_resources()[:3] == embedded_resources(**settings)[:3] == expected
        pids = set(client.run(os.getpid).values()) - {os.getpid()}
        assert len(pids) == settings.get("workers", 0)
    assert listening() <= before and not any(map(psutil.pid_exists, pids))


def test_a_workers_warning_is_shown_once(capfd):
    with embedded(workers=1) as client, pytest.warns(dm.AccuracyWarning, match="take care"):
        client.submit(warn_of_accuracy, "take care").result()
        client.submit(abs, 1).result()
    assert "take care" not in capfd.readouterr().err


def test_the_dashboard_listens_on_loopback_only():
    pytest.importorskip("bokeh")
    before = listening()
    with embedded(dashboard=True) as client:
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
        assert client.dashboard_link.startswith("http://127.0.0.1:")


def test_a_client_that_the_user_made_is_used(tmp_path):
    ops = small_operators(1)
    with LocalCluster(n_workers=1, protocol="tcp", **IN_PROCESS) as cluster, Client(cluster):
        dm.save(ops, tmp_path / "a.nc", "Z")
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 6
    assert_holds(tmp_path / "a.nc", ops, ["Z"])


@pytest.mark.parametrize(
    "settings",
    [{"workers": 0}, {"workers": 1.5}, {"threads": True}, {"memory_limit": "plenty"}, {"memory_limit": 4}],
    ids=str,
)
def test_bad_sizes_are_refused_by_name(settings):
    with pytest.raises(dm.InputError, match=f"{next(iter(settings))} must be"), embedded(**settings):
        pass


def test_a_worker_that_is_down_when_dask_looks_for_it_still_comes_back(tmp_path):
    def die_twice(index):
        if index[0] == 5 and len(deaths := list(tmp_path.glob("death*"))) < 2:
            (tmp_path / f"death {len(deaths)}").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    # By default Dask looks 15 s after a death, so it takes a second death just before that.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "10ms"}), embedded(workers=1):
        dm.save(watched(small_solution()[["Z_in"]], "Z_in", die_twice), tmp_path / "a.zarr")
    assert_holds(tmp_path / "a.zarr", small_solution(), ["Z_in"])
    assert len(list(tmp_path.glob("death*"))) == 2


def test_a_save_fails_if_no_worker_comes_back(tmp_path, monkeypatch):
    monkeypatch.setattr(import_module("daskmom.cluster.embedded"), "_RESTART_SECONDS", 0.1)
    with embedded() as client:
        client.retire_workers(list(client.nthreads()))
        with pytest.raises(OSError, match="all its workers"):
            dm.save(small_operators(1), tmp_path / "a.zarr", "Z")


@pytest.mark.parametrize("settings", [{"threads": 1}, {"workers": 1, "threads": 2}])
def test_saves_inside_tasks_leave_room_for_their_own(tmp_path, settings):
    paths = [tmp_path / name for name in ("a.zarr", "b.nc", "c.zarr", "d.nc")]

    def save(path):
        ops = dm.operators(dm.shapes.plate(1, 0.6, cells=(5, 3)), [2.5e7], chunk=14)
        return dm.save(ops, path, "Z").blocks

    with embedded(**settings) as client:
        assert [future.result(timeout=120) for future in client.map(save, paths)] == [9] * 4
    for path in paths:
        assert_holds(path, small_operators(1), ["Z"])
