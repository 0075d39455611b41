import dask
import numpy as np
import pytest
from stores import (
    MATRICES,
    assert_holds,
    assert_same_stores,
    both_formats,
    interrupt,
    plain,
    small_operators,
    small_solution,
    snapshot,
    watched,
)

import daskmom as dm
from daskmom.graph.solvers import direct
from daskmom.io.store import survey


@pytest.fixture(autouse=True)
def one_thread():
    """Batches then hold 16 groups on any machine, so that an interruption leaves work undone."""
    with dask.config.set(scheduler="sync", num_workers=1):
        yield


@both_formats
def test_an_unfinished_store_is_refused_shows_nan_and_resumes(tmp_path, suffix):
    computed, path = [], tmp_path / f"a{suffix}"
    ops = watched(small_operators(5), "Z", computed.append)
    interrupt(ops, path, MATRICES, after=10)
    state = survey(path)
    assert state.state == "unfinished" and 10 <= state.written < state.blocks
    with pytest.raises(dm.InputError, match=f"{state.written} of 99 blocks.*same dm.save or study again"):
        dm.open(path)
    with plain(path) as partial:
        Z, W = partial.Z.values, partial.W.values
    whole = small_operators(5).Z.values
    assert 0 < np.isnan(Z.real).mean() < 1
    assert (np.isnan(Z.real) == np.isnan(Z.imag)).all() and (np.isnan(Z) == np.isnan(W)).all()
    np.testing.assert_allclose(Z[~np.isnan(Z)], whole[~np.isnan(Z)], rtol=1e-9)

    assert dm.save(ops, path, MATRICES).reused == state.written
    assert sorted(computed) == list(np.ndindex(5, 3, 3))
    dm.save(ops, tmp_path / f"b{suffix}", MATRICES)
    assert_same_stores(path, tmp_path / f"b{suffix}")


@both_formats
def test_no_frequency_is_solved_twice(tmp_path, suffix, monkeypatch):
    solves, solve, path = [], direct.DenseFactorization, tmp_path / f"a{suffix}"
    monkeypatch.setattr(direct, "DenseFactorization", lambda *given: solves.append(1) or solve(*given))
    interrupt(small_solution(20), path, after=20)
    assert 0 < len(solves) < 20
    with plain(path) as partial:
        for name in "Z_in", "Q", "full_solves":
            assert partial[name].isnull().sum() == 20 - len(solves)
    dm.save(small_solution(20), path)
    assert len(solves) == 20
    assert_holds(path, small_solution(20))


def test_a_resumed_reduced_sweep_equals_an_uninterrupted_one(tmp_path):
    interrupt(small_solution(20, "reduced"), tmp_path / "a.zarr", ["Z_in", "Q"], after=1)
    assert dm.save(small_solution(20, "reduced"), tmp_path / "a.zarr", ["Z_in", "Q"]).reused == 32
    dm.save(small_solution(20, "reduced"), tmp_path / "b.zarr", ["Z_in", "Q"])
    assert_same_stores(tmp_path / "a.zarr", tmp_path / "b.zarr")


@both_formats
def test_a_finished_store_is_left_as_it_is(tmp_path, suffix):
    path, reports = tmp_path / f"a{suffix}", []
    dm.save(small_operators(), path, "Z", progress=lambda *report: reports.append(report))
    assert reports == [(done, 27) for done in range(28)]
    before = snapshot(path)
    assert dm.save(small_operators()[["Z"]], path).reused == 27
    assert snapshot(path) == before


def nudged():
    ops = small_operators()
    nodes = ops.nodes.values.copy()
    nodes[7, 2] += 1e-12
    return dm.operators(dm.Mesh(nodes, ops.triangles.values), ops.frequency.values, chunk=14)


CHANGES = {
    "another mesh": nudged,
    "other frequencies": lambda: small_operators().isel(frequency=[0, 2, 1]),
    "another tolerance": lambda: small_operators(tolerance=1e-4),
    "other chunks": lambda: small_operators(chunk=15),
    "another surface": lambda: small_operators(surface_impedance=0.1),
    "another loads": lambda: small_operators(loads=dm.Load(basis=[0], resistance=1)),
    "other settings": lambda: (ops := small_operators()).assign(Z_total=ops.Z_total.copy(data=-ops.Z.data)),
}


@both_formats
def test_a_changed_mesh_or_setting_is_named_and_never_mixed_in(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    interrupt(small_operators(), path, "Z_total", after=1)
    before = snapshot(path)
    for message, changed in CHANGES.items():
        with pytest.raises(dm.InputError, match=f"different result.*{message}.*overwrite"):
            dm.save(changed(), path, "Z_total")
    with pytest.raises(dm.InputError, match=r"other variables \(Z_total\)"):
        dm.save(small_operators(), path, ["Z_total", "W"])
    assert snapshot(path) == before


def test_a_changed_excitation_or_method_is_never_mixed_in(tmp_path):
    interrupt(small_solution(), tmp_path / "a.zarr", "I", after=1)
    for changed in small_solution(voltage=2), small_solution(method="reduced"):
        with pytest.raises(dm.InputError, match="different result"):
            dm.save(changed, tmp_path / "a.zarr", "I")


@both_formats
def test_the_old_store_stays_until_its_replacement_is_whole(tmp_path, suffix):
    old, new, path = small_operators(1), small_operators(5), tmp_path / f"a{suffix}"
    dm.save(old, path, "Z")
    interrupt(new, path, "W", after=1, overwrite=True)
    assert_holds(path, old, ["Z"])
    assert dm.save(new, path, "W", overwrite=True).reused
    assert_holds(path, new, ["W"])
    assert list(tmp_path.iterdir()) == [path]


@both_formats
def test_a_store_can_be_replaced_by_a_part_of_itself(tmp_path, suffix):
    ops, path = small_operators(), tmp_path / f"a{suffix}"
    dm.save(ops, path, MATRICES)
    with dm.open(path) as stored:
        dm.save(stored.isel(frequency=[1]), path, "W", overwrite=True)
    assert_holds(path, ops.isel(frequency=[1]), ["W"])


def test_overwrite_deletes_nothing_that_daskmom_did_not_write(tmp_path):
    ops = small_operators(1)
    dm.save(ops, tmp_path / "store.zarr", "Z")
    (tmp_path / "folder.zarr").mkdir()
    for file in "file.nc", "folder.zarr/notes.txt", "store.zarr/notes.txt":
        (tmp_path / file).write_text("a year's work")
    before = snapshot(tmp_path)
    for name in "file.nc", "folder.zarr", "store.zarr":
        with pytest.raises(dm.InputError, match=r"not a daskmom store|would delete notes.txt"):
            dm.save(ops, tmp_path / name, "W", overwrite=True)
    assert snapshot(tmp_path) == before


@both_formats
def test_a_failing_task_leaves_an_unfinished_store(tmp_path, suffix):
    ops = watched(small_operators(), "Z", lambda index: 1 / (index != (1, 2, 1)))
    with pytest.raises(ZeroDivisionError):
        dm.save(ops, tmp_path / f"a{suffix}", "Z")
    with pytest.raises(dm.InputError, match="unfinished"):
        dm.open(tmp_path / f"a{suffix}")
