from functools import partial

import numpy as np
import pytest
from distributed import Client, get_worker
from processes import NO_DASHBOARD
from tiles import kill_once, watch_saves

import daskmom as dm
from daskmom.graph.operators.compressed import BLOCK
from daskmom.graph.runtime import tile_store
from daskmom.graph.runtime.progress import listening_to_progress

OPS = dm.operators(dm.shapes.strip(4, 0.004, cells=1600), 2e8, tolerance=1e-4)
FEED = dm.Port((0, 0, 0), (1, 0, 0))


@pytest.fixture(scope="module")
def expected():
    dm.solve(OPS, FEED, method="compressed").Q.compute()  # The workers then find the kernels compiled.
    return dm.solve(OPS, FEED, method="direct").compute()


@pytest.fixture(scope="module")
def client(tmp_path_factory, expected):
    folder = tmp_path_factory.mktemp("workers")
    with Client(n_workers=2, threads_per_worker=1, local_directory=folder, **NO_DASHBOARD) as client:
        yield client


def assert_right(I, expected):
    assert np.linalg.norm(I - expected.I) < 1e-4 * np.linalg.norm(expected.I)


def test_each_worker_holds_a_part_and_the_stages_are_shown(client, expected, tmp_path):
    client.run(watch_saves, lambda steps, i, j: (tmp_path / f"{get_worker().name} {steps}").touch())
    stages = set()
    with listening_to_progress(lambda stage, *_: stages.add(stage)):
        found = dm.solve(OPS, FEED, method="compressed")[["I", "Q"]].compute()
    assert_right(found.I, expected)
    assert found.Q.item() == pytest.approx(expected.Q.item(), rel=1e-4)
    assert {path.name for path in tmp_path.iterdir()} >= {f"0 {BLOCK}", f"1 {BLOCK}"}
    assert stages >= {"compressing", "factorizing", "iterating"}


def test_a_linear_operator_lies_on_the_cluster(client, expected, tmp_path):
    client.run(watch_saves, lambda steps, i, j: (tmp_path / str(steps)).touch())
    V = dm.linear_operator(OPS) @ expected.I.values.ravel()
    assert (tmp_path / str(BLOCK)).exists()
    assert (
        np.abs(V - expected.port_gap.values[0] * expected.edge_length.values).max() < 1e-4 * np.abs(V).max()
    )


def test_a_killed_worker_costs_only_time(client, expected, tmp_path):
    client.run(watch_saves, partial(kill_once, tmp_path / "killed"))
    assert_right(dm.solve(OPS, FEED, method="compressed").I.values, expected)
    assert (tmp_path / "killed").exists()


def test_blocks_go_to_disk_beyond_the_memory_budget(expected, monkeypatch):
    spilled, spill = [], tile_store.TileStore._spill
    monkeypatch.setattr(tile_store, "machine_memory", lambda: 400_000_000)
    monkeypatch.setattr(
        tile_store.TileStore, "_spill", lambda *given: spilled.append(given[1]) or spill(*given)
    )
    assert_right(dm.solve(OPS, FEED, method="compressed").I.compute(scheduler="threads"), expected)
    assert {tile.steps for tile in spilled} >= {BLOCK}
