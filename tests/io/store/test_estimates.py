import shutil
import time

import dask
import numpy as np
import pytest
from stores import both_formats, interrupt, small_operators, small_solution, watched

import daskmom as dm
from daskmom.cluster import Resources, assumed, embedded
from daskmom.graph.runtime.resources import Cost
from daskmom.io.store import estimate, survey
from daskmom.io.store.estimates import in_units


@both_formats
def test_an_estimate_writes_nothing_and_foretells_the_blocks_and_the_disk(tmp_path, suffix):
    ops, path = (
        dm.operators(dm.shapes.sphere(1, subdivisions=2), [1e7, 2e7], chunk=200),
        tmp_path / f"a{suffix}",
    )
    estimated = estimate(ops, path, ["Z", "W"])
    assert not list(tmp_path.iterdir())
    assert (estimated.unknowns, estimated.blocks, estimated.refusal) == (480, 36, None)
    assert 12 <= estimated.tasks < 60 and estimated.seconds > 0
    assert estimated.disk == pytest.approx(dm.save(ops, path, ["Z", "W"]).size, rel=0.05)
    assert estimate(ops, path, ["Z", "W"])[2:4] == (36, 0)


def test_an_estimate_counts_only_what_is_left(tmp_path):
    with dask.config.set(num_workers=1):
        interrupt(small_operators(9), tmp_path / "a.zarr", "Z", after=1)
    left, whole = (estimate(small_operators(9), tmp_path / name, "Z") for name in ("a.zarr", "b.zarr"))
    assert 0 < left.reused == survey(tmp_path / "a.zarr").written
    assert left.disk < whole.disk and left.seconds < whole.seconds


@both_formats
def test_a_result_larger_than_the_disk_is_refused_before_it_starts(tmp_path, suffix):
    mesh = dm.shapes.sphere(1, subdivisions=4)
    count = 2 * shutil.disk_usage(tmp_path).free // (16 * 7680**2) + 1
    ops = dm.operators(mesh, np.linspace(1e7, 2e7, min(count, 10_000)), chunk=4000)
    names = ["Z", "ZMk", "ZEk", "TM", "TE", "omega_dZ"][: 1 + count // 10_000]
    with pytest.raises(dm.InputError, match=r"needs .*B of disk space, but only .*B is free"):
        dm.save(ops, tmp_path / f"a{suffix}", names)
    assert not list(tmp_path.iterdir())


def test_a_task_larger_than_a_worker_is_refused_before_it_starts(tmp_path):
    ops = dm.operators(dm.shapes.sphere(1, subdivisions=4), [1e7, 2e7], chunk=7680)
    with assumed(Resources(8, 4, 10**9)):
        with pytest.raises(dm.InputError, match=r"a worker has 1 GB.*smaller chunk"):
            dm.save(ops, tmp_path / "a.zarr", "Z")
        wave = dm.PlaneWave(0, 0)
        assert "of memory" in estimate(dm.solve(ops, wave, method="direct"), tmp_path / "a.zarr").refusal
        assert estimate(dm.solve(ops, wave), tmp_path / "a.zarr").refusal is None
    assert not list(tmp_path.iterdir())


def test_tiles_larger_than_the_workers_disks_are_refused(tmp_path):
    solution = small_solution(1, "tiled")
    solution.encoding["cost"] = solution.encoding["cost"]._replace(scratch=2**62)
    assert "tiles of the solve need" in estimate(solution, tmp_path / "a.zarr").refusal
    with embedded(), pytest.raises(dm.InputError, match="free in the workers' folders"):
        dm.save(solution, tmp_path / "a.zarr")


@pytest.mark.parametrize("cluster", [lambda: dask.config.set(num_workers=4), lambda: embedded(threads=4)])
def test_no_more_tasks_run_at_once_than_memory_holds(tmp_path, cluster):
    def occupy(index):
        (mark := tmp_path / f"running {index}").touch()
        time.sleep(0.02)
        assert len(list(tmp_path.glob("running *"))) == 1
        mark.unlink()

    ops = watched(small_operators(6, chunk=40), "Z", occupy)
    ops.encoding["cost"] = Cost(memory=10**9, entries=0, flops=0)
    with cluster(), assumed(Resources(1, 4, 2 * 10**9)):
        assert dm.save(ops, tmp_path / "a.zarr", "Z").blocks == 6


def test_sizes_read_as_people_write_them():
    sizes = [0, 999, 999_999, 15_100_000_000]
    assert list(map(in_units, sizes)) == ["0 bytes", "999 bytes", "1 MB", "15.1 GB"]
