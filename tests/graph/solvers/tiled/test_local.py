import errno
import tracemalloc
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import open_scratch, random_matrix, tiled_solve
from references import Reference, relative_error

import daskmom as dm
from daskmom.graph.runtime import nested
from daskmom.graph.runtime.tile_store import Tiles, TileStore
from daskmom.graph.solvers.tiled import solver


def solve(Z, V):
    return tiled_solve(Z, V).compute()


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(1, 140), st.integers(12, 60), st.integers(1, 3), st.booleans(), st.integers(1, 6))
def test_a_known_solution_is_recovered_whatever_the_tiles_and_threads(n, chunk, m, symmetric, threads):
    Z = random_matrix(n, chunk, symmetric=symmetric)
    I = np.random.default_rng(n).standard_normal((n, m)) + 1j
    with dask.config.set(num_workers=threads):
        currents, residual, error = solve(da.from_array(Z, (chunk, chunk + 1)), Z @ I)
    assert relative_error(currents, I) <= error.max() < 1e-9
    assert residual.max() < 1e-10


@pytest.mark.parametrize("ka", [0.02, 1, 2.7886])  # The last is near the cavity's first resonance.
def test_a_sphere_is_solved_as_lapack_does(ka):
    Z = dm.operators(dm.shapes.sphere(1, subdivisions=2), ka * 299792458 / (2 * np.pi), chunk=128).Z.data[0]
    whole = Z.compute()
    V = whole @ np.ones((len(Z), 2)) * [1, 1j]
    currents, residual, _ = solve(Z, V)
    assert relative_error(whole @ currents, V) < 1e-10
    assert residual.max() < 1e-10
    assert relative_error(currents, np.ones((len(Z), 2)) * [1, 1j]) < 1e-9


def test_a_residual_that_round_off_forbids_is_reported():
    Z = Reference("small").matrix("Z")
    V = np.eye(len(Z))[:, :1]
    with pytest.warns(dm.AccuracyWarning, match="could not refine"):
        currents, residual, error = solve(da.from_array(Z, 32), V)
    assert residual[0] > 1e-10
    assert relative_error(currents, np.linalg.solve(Z, V)) < error[0] < 1e-5


def test_a_singular_matrix_gives_nan_and_a_warning():
    with pytest.warns(dm.AccuracyWarning, match="singular"):
        currents, _, error = solve(da.zeros((70, 70), chunks=20), np.ones((70, 1)))
    assert np.isnan(currents).all()
    assert np.isinf(error).all()


def test_nothing_is_computed_before_it_is_asked_for_and_a_failure_leaves_no_file(tmp_path):
    def block(values, block_id=None):
        if block_id == (3, 2):
            assert open_scratch(tmp_path)
            raise ArithmeticError
        return values

    Z = da.from_array(random_matrix(80, 0), 20).map_blocks(block, meta=np.empty((0, 0), complex))
    lazy = tiled_solve(Z, np.ones((80, 1)))
    with dask.config.set(temporary_directory=str(tmp_path)), pytest.raises(ArithmeticError):
        lazy.compute()
    assert not open_scratch(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_named(monkeypatch):
    if not Path("/dev/full").exists():
        pytest.skip("needs /dev/full")

    def full(buffering=-1, **_):
        return Path("/dev/full").open("r+b", buffering)

    monkeypatch.setattr("tempfile.TemporaryFile", full)
    with pytest.raises(OSError, match="larger disk") as caught:
        solve(da.from_array(random_matrix(80, 0), 20), np.ones((80, 1)))
    assert caught.value.errno == errno.ENOSPC


def test_a_task_that_runs_twice_does_no_harm(monkeypatch):
    monkeypatch.setattr(nested, "_perform", lambda call, *given: [call(*given), call(*given)][1])
    Z = random_matrix(90, 0)
    with dask.config.set(num_workers=4):
        currents, _, _ = solve(da.from_array(Z, 15), Z @ np.ones((90, 1)))
    assert np.abs(currents - 1).max() < 1e-11


def test_memory_holds_a_small_part_of_the_matrix():
    n = 1200
    x = da.arange(n, chunks=150)
    Z = 1 / (1j + abs(x[:, None] - x[None, :]) ** 2)
    solve(Z[:2, :2], np.ones((2, 1)))  # The first solve imports modules, which would be counted.
    with dask.config.set(num_workers=2):
        tracemalloc.start()
        _, residual, _ = solve(Z, np.ones((n, 1)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert residual[0] < 1e-10
    assert peak < Z.nbytes / 4


def test_a_store_that_is_dropped_closes_its_file():
    file = TileStore("dropped")._file
    assert file.closed


@pytest.fixture
def writes(monkeypatch):
    """The shape and type of each tile that is written, and the size of the scratch file after it."""
    noted, write = [], TileStore.write

    def noting(store, epoch, tile, array):
        write(store, epoch, tile, array)
        noted.append((array.shape, array.dtype, store._file.seek(0, 2)))

    monkeypatch.setattr(TileStore, "write", noting)
    return noted


@pytest.mark.parametrize("edited", [False, True])
def test_the_estimate_of_the_disk_covers_what_is_written_without_crying_wolf(writes, monkeypatch, edited):
    monkeypatch.setattr(solver, "LARGEST_TILE", 64)
    monkeypatch.setattr("daskmom.graph.operators.sweep.default_chunk", lambda _: 64)
    ops = dm.operators(dm.shapes.sphere(1, subdivisions=2), 5e7)
    if edited:
        ops["Z"] = ops.Z * (1 + 0.1 * np.arange(480) / 480)
    solution = dm.solve(ops, dm.PlaneWave(0, 0), method="tiled")
    with dask.config.set(num_workers=2):
        assert solution.residual.values.max() < 1e-10
    assert 0.8 < max(size for *_, size in writes) / solution.encoding["cost"].scratch <= 1


def test_tiles_are_sized_for_the_memory_of_the_container(writes, monkeypatch):
    monkeypatch.setattr(nested, "machine_memory", lambda: 202_000_000)
    with dask.config.set(num_workers=1):
        solve(da.from_array(random_matrix(600, 0), 25), np.ones((600, 1)))
    assert 50 <= max(shape[0] for shape, *_ in writes) <= (2e6 / 6 / 16) ** 0.5


@pytest.mark.parametrize("symmetric", [True, False])
def test_only_the_tiles_that_were_lost_are_made_again(monkeypatch, symmetric):
    Z, saved, save = random_matrix(120, 0, symmetric=symmetric) + 60 * np.eye(120), [], Tiles.save

    def losing(tiles, i, j, steps, *more):
        saved.append((i, j, steps))
        tile = save(tiles, i, j, steps, *more)
        if (i, j, steps) == (3, 2, 3) and saved.count((i, j, steps)) == 1:
            for lost in tile, tile._replace(i=2):
                tiles.call("", "discard", tiles.epoch, lost)
            raise nested.WorkerLost
        return tile

    monkeypatch.setattr(Tiles, "save", losing)
    with dask.config.set(num_workers=1):
        currents, _, _ = solve(da.from_array(Z, 30), Z @ np.ones((120, 1)))
    assert np.abs(currents - 1).max() < 1e-12
    assert {step[:2] for step in saved if saved.count(step) > 1} == {(2, 2), (3, 2)}
