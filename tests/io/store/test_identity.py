"""What makes a save know its own result, and what must not."""

import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import dask
import numpy as np
import pytest
from antennas import dipole
from stores import assert_holds, interrupt, small_operators, snapshot

import daskmom as dm
from daskmom.io.store import contents
from daskmom.io.store.code import code_digest
from daskmom.model import model

MESH, PORT = dipole(8)


def operators(**settings):
    return dm.operators(MESH, np.linspace(3e7, 5e7, 20), **{"surface_impedance": 1e-5, **settings})


def solution(**options):
    return dm.solve(operators(), [PORT, dm.PlaneWave(1, 2)], **{"method": "direct", **options})


RESULTS = {
    "operators": lambda: operators()[["Z", "Psi"]],
    "selection": lambda: operators().isel(frequency=np.r_[19, :18], test=slice(3))[["W"]],
    "solution": solution,
    "modes": lambda: dm.characteristic_modes(operators(), 2, track=False),
    "bound": lambda: dm.max_efficiency(operators()),
    "far field": lambda: dm.far_field(solution().isel(excitation=0), [1, 2], 0),
    "near field": lambda: dm.near_field(solution(), [(0, 0, 1)]),
    "t-matrix": lambda: dm.t_matrix(operators(), method="direct"),
}


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="sync", num_workers=1):
        yield


@pytest.fixture
def upgrade(monkeypatch):
    """A function after which Dask gives all arrays other names, and daskmom has another version number."""
    naming = import_module("dask.tokenize")
    plain = naming._tokenize

    def upgraded():
        before = operators().Z.data.name
        monkeypatch.setattr(naming, "_tokenize", lambda *given, **more: plain("other", *given, **more))
        monkeypatch.setattr(model, "__version__", "99.0")
        assert operators().Z.data.name != before

    return upgraded


@pytest.mark.parametrize("kind", RESULTS)
def test_an_upgrade_neither_stops_a_save_nor_undoes_it(tmp_path, upgrade, kind):
    blocks = dm.save(RESULTS[kind](), tmp_path / "finished.nc").blocks
    interrupt(RESULTS[kind](), tmp_path / "begun.nc", after=1)
    before = snapshot(tmp_path / "finished.nc")
    upgrade()
    assert dm.save(RESULTS[kind](), tmp_path / "finished.nc").reused == blocks
    assert snapshot(tmp_path / "finished.nc") == before
    assert 0 < dm.save(RESULTS[kind](), tmp_path / "begun.nc").reused < blocks


def test_a_finished_store_of_a_user_s_own_graph_is_known_by_its_values(tmp_path, upgrade):
    def edited(resistance):
        loaded = operators(loads=dm.Load((0.25, 0, 0), (1, 0, 0), resistance=resistance))
        ops = operators(chunk=4)[["Z"]]
        return ops.assign(Z=ops.Z + (loaded.Z_L * (ops.frequency > 4.9e7)).variable)

    blocks = dm.save(edited(1), tmp_path / "a.nc").blocks
    upgrade()
    assert dm.save(edited(1), tmp_path / "a.nc").reused == blocks
    for other in edited(1.001), operators(chunk=4)[["Z"]].assign(Z=lambda ops: 1 * ops.Z):
        with pytest.raises(dm.InputError, match="different result"):
            dm.save(other, tmp_path / "a.nc")


@pytest.mark.parametrize(
    "pair",
    [
        lambda ops: [dm.far_field(dm.max_gain(ops, theta, 0), 1, 2) for theta in (0, 1)],
        lambda ops: [dm.far_field(bound(ops), 1, 2) for bound in (dm.min_q, dm.max_efficiency)],
        lambda ops: [dm.far_field(ops.assign(I=("basis", np.arange(15.0) ** n)), 1, 2) for n in (0, 1)],
        lambda ops: [dm.characteristic_modes(ops, 2, track=track)[["I"]] for track in (True, False)],
        lambda ops: [ops[["Z"]].isel(frequency=n, drop=True) for n in (0, 1)],
        lambda ops: [dm.solve(each, PORT)[["Q"]] for each in (ops, ops.assign(W=2 * ops.W))],
        lambda ops: [dm.t_matrix(ops, method=method) for method in ("direct", "tiled")],
        lambda ops: [
            dm.far_field(dm.spherical_waves(dm.solve(ops, PORT)).isel(wave=slice(n)), 1, 2) for n in (3, 16)
        ],
    ],
)
def test_results_with_the_same_labels_are_told_apart(tmp_path, pair):
    first, second = pair(operators().isel(frequency=[0, 1]))
    dm.save(first, tmp_path / "a.nc")
    with pytest.raises(dm.InputError, match="different result"):
        dm.save(second, tmp_path / "a.nc")


def test_a_finished_solution_will_do_whichever_method_auto_takes_now(tmp_path):
    blocks = dm.save(solution(method="reduced")[["Z_in"]], tmp_path / "a.nc").blocks
    automatic = solution(method="auto")[["Z_in"]]
    assert automatic.attrs["method"] == "direct"
    assert dm.save(automatic, tmp_path / "a.nc").reused == blocks


def test_blocks_of_other_code_are_never_added(tmp_path, monkeypatch):
    ops, (begun, spoilt, whole) = small_operators(5), (tmp_path / f"{name}.zarr" for name in "abc")
    interrupt(ops, begun, "Z", after=1)
    dm.save(ops, spoilt, "Z"), dm.save(ops, whole, "Z")
    block = spoilt / "Z/c/0/0/0"
    block.write_bytes(bytes(8) + block.read_bytes()[8:])
    before = snapshot(tmp_path)
    monkeypatch.setattr(contents, "code_digest", lambda: "another")
    assert dm.save(ops, whole, "Z").reused == 45
    for path in begun, spoilt:
        with pytest.raises(dm.InputError, match=r"other numerical source.*overwrite=True"):
            dm.save(ops, path, "Z")
    assert snapshot(tmp_path) == before
    assert dm.save(ops, begun, "Z", overwrite=True).reused == 0
    assert_holds(begun, ops, ["Z"])


@pytest.mark.parametrize(("file", "counts"), [("kernels/constants.py", True), ("cli/run.py", False)])
def test_only_numerical_source_counts_as_other_code(tmp_path, file, counts):
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(dm.__file__).parent, tmp_path / "daskmom", ignore=skipped)
    with (tmp_path / "daskmom" / file).open("a") as source:
        source.write("CHANGE = 1\n")
    script = "from daskmom.io.store.code import code_digest; print(code_digest())"
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert (said.strip() != code_digest()) == counts
