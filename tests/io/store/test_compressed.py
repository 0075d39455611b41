"""Stores with a compressed Z, against the matrix that is assembled entry by entry."""

import io
import itertools
import json
import shutil

import numpy as np
import pytest
import xarray as xr
from references import DATA, relative_error
from scipy.constants import c, mu_0
from stores import interrupt, long_strip, plain, small_operators, small_solution, snapshot
from studies import refusal, succeeding, written

import daskmom as dm
from daskmom.assembly.access import normalized, operator
from daskmom.assembly.compressed import stored_compression
from daskmom.graph.operators.compressed import Compression
from daskmom.graph.runtime.resources import active_resources
from daskmom.io.store import estimate
from daskmom.io.store.zarr_folder import ZarrFolder
from daskmom.kernels.compression import partition
from daskmom.study.estimate import estimate_run
from daskmom.study.plan import Plan
from daskmom.study.running import Run

pytestmark = pytest.mark.filterwarnings("error::daskmom.AccuracyWarning")
PORT = dm.Port((0, 0, 0), (1, 0, 0))


@pytest.fixture(scope="module")
def ops():
    load = dm.Load((1, 0, 0), (1, 0, 0), resistance=50)
    return dm.operators(long_strip(), [4e7, 1e8], surface_impedance=0.05, loads=load, theta=[1], phi=[0])


@pytest.fixture(scope="module")
def Z(ops):
    return ops.Z.values


@pytest.fixture(scope="module")
def original(ops, tmp_path_factory):
    return dm.save(ops, tmp_path_factory.mktemp("compressed") / "z.zarr", ["Z", "F"], compress=True).path


@pytest.fixture
def path(original, tmp_path):
    return shutil.copytree(original, tmp_path / "z.zarr")


@pytest.fixture
def no_compressing(original, monkeypatch):
    for name in "panel", "block":
        monkeypatch.delattr(Compression, name)


@pytest.fixture
def reads(original, monkeypatch):
    """The chunks that are read."""
    read, seen = ZarrFolder.read, set()

    def spy(self, layout, place, checksum):
        seen.add((layout.name, *place))
        return read(self, layout, place, checksum)

    monkeypatch.setattr(ZarrFolder, "read", spy)
    return seen


@pytest.fixture(scope="module")
def fine_plate(tmp_path_factory):
    """Edges of λ/1000, in two panels that share triangles."""
    ops = dm.operators(dm.shapes.plate(2, 0.5, cells=(40, 10)), c / 50)
    return ops, dm.save(ops, tmp_path_factory.mktemp("fine") / "z.zarr", compress=True).path


def test_it_reopens_with_the_labels_and_values_of_the_operators(ops, Z, original):
    stored = dm.open(original)
    assert stored.attrs["daskmom_format_version"] == 2 and list(stored.data_vars) == ["Z", "F"]
    xr.testing.assert_identical(stored.Z.coords.to_dataset(), ops.Z.coords.to_dataset())
    assert (stored.Z.dims, stored.Z.attrs) == (ops.Z.dims, ops.Z.attrs)
    values = stored.Z.values
    assert relative_error(values, Z) < 1e-5 and relative_error(values.real, Z.real) < 1e-5
    assert np.array_equal(values, values.swapaxes(1, 2))
    assert relative_error(stored.F, ops.F) < 1e-12


def test_a_slice_reads_only_what_it_needs(Z, original, reads):
    corner = dm.open(original).Z[1, :20, 600:620]
    assert not reads
    assert relative_error(corner, Z[1, :20, 600:620]) < 1e-2  # These are among the least entries.
    assert reads == {("Z_panels", 1, 0), ("Z_blocks", 1, 0)}


def test_loops_survive_in_the_dense_view_of_a_fine_mesh(fine_plate):
    ops, path = fine_plate
    wave = dm.PlaneWave(np.pi / 2, 0.3, polarization="phi")  # Its magnetic field drives loops.
    expected, stored = dm.solve(ops, wave, method="direct").compute(), dm.open(path)
    V = ops.Z.values[0] @ expected.I.values[0, 0]
    assert relative_error(np.linalg.solve(stored.Z.values[0], V), expected.I[0, 0]) < 1e-5
    found = dm.solve(stored, wave, method="direct").compute()
    for name in "I", "P_in", "P_rad", "W_m", "W_e":
        assert relative_error(found[name], expected[name]) < 1e-5, name


def test_another_program_can_read_it_as_the_manual_says(fine_plate):
    def arrays(record):
        stream = io.BytesIO(record)
        while stream.tell() < len(record):
            yield np.load(stream, allow_pickle=False)

    ops, store = fine_plate[0], plain(fine_plate[1]).isel(frequency=0).compute()
    entry, count, k = json.loads(store.daskmom_manifest)["entries"]["Z"], store.sizes["basis"], store.k.item()
    leaf, leaves = entry["leaf"], entry["chunk"][-1] // entry["leaf"]
    sides = np.stack([store.triangle_plus, store.triangle_minus], axis=1)
    slots = [list(dict.fromkeys(sides[at : at + leaf].ravel())) for at in range(0, count, leaf)]
    first, owners = np.cumsum([0, *map(len, slots)]), np.unique(np.concatenate(slots), return_index=True)[1]
    flat = [array for record in store.Z_panels.values for array in list(arrays(record))[1:]]
    points, current, charge = flat[::3], flat[1::3], flat[2::3]
    start = np.cumsum([0, *map(len, points)])
    L, P = np.full((count, count), np.nan, complex), np.full((first[-1],) * 2, np.nan, complex)

    def put(a, b, of_L, of_P):
        for m, n, parts in (a, b, (of_L, of_P)), (b, a, (of_L.T, of_P.T)):
            L[m * leaf : (m + 1) * leaf, n * leaf : (n + 1) * leaf] = parts[0]
            P[first[m] : first[m + 1], first[n] : first[n + 1]] = parts[1]

    for record in map(arrays, store.Z_blocks.values):
        label, _, near, far = itertools.islice(record, 4)
        offsets = label[2:].astype(int) * leaves
        for a, b in near + offsets:
            put(a, b, next(record), next(record))
        for a0, a1, b0, b1 in far + offsets.repeat(2):
            whole = next(record).T.astype(complex) @ next(record)
            for a, b in itertools.product(range(a0, a1), range(b0, b1)):
                G = whole[start[a] - start[a0] :, start[b] - start[b0] :][: len(points[a]), : len(points[b])]
                of_L = sum(current[a][x::3].T @ G @ current[b][x::3] for x in range(3))
                put(a, b, of_L, charge[a].T @ G @ charge[b])
    D = np.zeros((len(owners), count))
    D[sides.T, np.arange(count)] = np.outer([1, -1], store.edge_length)
    Z = mu_0 * c * (1j * k * L + D.T @ P[np.ix_(owners, owners)] @ D / (1j * k))
    assert relative_error(Z, ops.Z[0]) < 1e-5


def test_solves_read_the_blocks_of_their_frequency_and_add_losses_and_loads(
    ops, original, no_compressing, reads
):
    stored, own, names = dm.open(original).sel(frequency=1e8), ops.sel(frequency=1e8), ["I", "Z_in", "P_loss"]
    solution, expected = dm.solve(stored, PORT), dm.solve(own, PORT, method="direct")[names].compute()
    assert solution.method == "compressed"
    for name, values in solution[names].compute().items():
        assert relative_error(values, expected[name]) < 1e-4
    assert {read[1] for read in reads} == {1} and ("Z_blocks", 1, 2) in reads
    assert relative_error(dm.solve(stored, PORT, method="tiled").I, expected.I) < 1e-4
    rcs = dm.monostatic_rcs(stored, 1, 0)
    assert rcs.method == "compressed" and relative_error(rcs.F, dm.monostatic_rcs(own, 1, 0).F) < 1e-4


def test_a_changed_matrix_is_not_taken_for_the_stored_blocks(ops, original):
    stored, k = dm.open(original).isel(frequency=[0]), ops.k.values[0]
    assert stored_compression(normalized(stored), k).green.k == k
    assert stored_compression(normalized(stored), 1.5 * k) is None
    for other in ops, stored.assign(Z=2 * stored.Z), stored.assign(X=2 * stored.Z.imag):
        assert stored_compression(normalized(other), k) is None
    assert dm.solve(stored.assign(Z=2 * stored.Z), PORT).method == "direct"
    assert dm.solve(stored.assign(Z_total=2 * stored.Z), PORT).method == "direct"
    doubled = operator(stored.assign(Z=2 * stored.Z), "R")[0, :9, :9]
    assert relative_error(doubled, 2 * ops.R[0, :9, :9]) < 1e-9


def test_it_is_saved_again_dense_or_compressed(Z, original, tmp_path, no_compressing):
    stored = dm.open(original)
    copy = dm.open(dm.save(stored.sel(frequency=1e8), tmp_path / "a.zarr", compress=True).path)
    assert copy.Z.dims == ("test", "basis") and list(copy.data_vars) == ["Z", "F"]
    assert snapshot(tmp_path / "a.zarr/Z_blocks/c") == snapshot(original / "Z_blocks/c/1")
    assert dm.solve(copy, PORT).method == "compressed"
    dense = dm.open(dm.save(copy, tmp_path / "b.nc").path)
    assert dense.attrs["daskmom_format_version"] == 1 and relative_error(dense.Z, Z[1]) < 1e-5


def test_the_stored_size_of_a_panel_outlasts_another_choice(ops, Z, path, monkeypatch):
    monkeypatch.setattr(partition, "tile_size", lambda unknowns: 512)
    assert relative_error(dm.open(path).Z[0, -20:], Z[0, -20:]) < 1e-5
    assert stored_compression(normalized(dm.open(path)), ops.k.values[0]).partition.panels == 2
    assert estimate(ops, path, ["Z", "F"], compress=True).disk == 0
    again = dm.save(ops, path, ["Z", "F"], compress=True)
    assert again.reused == again.blocks


def test_without_variables_no_dense_matrix_is_written(tmp_path):
    ops = small_operators(1)
    summary = dm.save(ops.assign(mine=2 * ops.k), tmp_path / "z.zarr", compress=True)
    assert summary.variables == ("Z", "mine")
    assert relative_error(dm.open(summary.path).Z, ops.Z) < 1e-5


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda ops: ops.assign(Z=2 * ops.Z), {}, "changed, joined or loaded"),
        (lambda ops: ops[["Z"]].compute(), {}, "changed, joined or loaded"),
        (lambda ops: ops.isel(test=slice(9)), {}, "selection along 'test'"),
        (lambda ops: ops.isel(basis=slice(None, None, -1)), {}, "selection along 'basis'"),
        (lambda ops: ops.isel(basis=0), {}, "selection along 'basis'"),
        (lambda ops: small_solution(1), {}, "does not hold"),
        (lambda ops: ops, {"variables": "S"}, "not among the variables"),
        (lambda ops: ops, {"variables": ["Z", "W", "Psi"]}, "W, Psi would be written dense"),
        (lambda ops: ops.assign(W=2 * ops.W), {}, "and W would be written dense"),
        (lambda ops: ops.assign(Z_panels=ops.k), {}, "needs the name 'Z_panels'"),
        (lambda ops: ops, {"path": "z.nc"}, "needs a Zarr store"),
        (lambda ops: ops, {"compress": 1e-3}, "True or False"),
        (lambda ops: ops, {"compress": "no"}, "True or False"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_written(
    tmp_path, monkeypatch, change, options, message
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(dm.InputError, match=message):
        dm.save(change(small_operators(1)), **{"path": "z.zarr", "compress": True, **options})
    assert not list(tmp_path.iterdir())


def test_a_dense_and_a_compressed_store_are_different_results(tmp_path):
    ops, path = small_operators(1), tmp_path / "z.zarr"
    dm.save(ops, path, "Z")
    with pytest.raises(dm.InputError, match="a Z that is not compressed"):
        dm.save(ops, path, "Z", compress=True)
    dm.save(ops, path, "Z", overwrite=True, compress=True)
    with pytest.raises(dm.InputError, match="a compressed Z"):
        dm.save(ops, path, "Z")


def test_an_interrupted_save_resumes(ops, original, tmp_path):
    path = tmp_path / "z.zarr"
    disk = estimate(ops, path, ["Z", "F"], compress=True).disk
    interrupt(ops, path, ["Z", "F"], after=5, compress=True)
    with pytest.raises(dm.InputError, match="unfinished"):
        dm.open(path)
    summary = dm.save(ops, path, ["Z", "F"], compress=True)
    assert 5 <= summary.reused < summary.blocks and summary.size < disk < 2 * summary.size
    assert snapshot(path / "Z_blocks") == snapshot(original / "Z_blocks")


@pytest.mark.parametrize(
    ("chunk", "harm", "lost"),
    [
        ("Z_blocks/c/0/1", lambda raw: raw[:-1], 1),
        ("Z_panels/c/0/1", lambda raw: raw[:500] + bytes([raw[500] ^ 1]) + raw[501:], 3),
    ],
)
def test_damage_is_found_and_a_panel_is_repaired_with_its_blocks(ops, original, path, chunk, harm, lost):
    (path / chunk).write_bytes(harm((path / chunk).read_bytes()))
    with pytest.raises(dm.InputError, match=rf"chunk \(0, 1\) of {chunk[:8]}"):
        dm.open(path).Z[0, -1, 0].compute()
    summary = dm.save(ops, path, ["Z", "F"], compress=True)
    assert summary.blocks - summary.reused == lost
    assert snapshot(path / chunk[:8]) == snapshot(original / chunk[:8])


def test_a_sound_record_in_the_wrong_place_or_with_other_panels_is_refused(path, tmp_path):
    shutil.copy(path / "Z_blocks/c/1/0", path / "Z_blocks/c/0/0")
    with pytest.raises(dm.InputError, match="another place or frequency"):
        dm.open(path).Z[0, 0, 0].compute()
    moved = dm.operators(long_strip().moved((0, 0, 1)), 1e8)
    other = dm.save(moved, tmp_path / "b.zarr", compress=True).path
    shutil.copy(other / "Z_panels/c/0/0", path / "Z_panels/c/1/0")
    with pytest.raises(dm.InputError, match="made with other panels"):
        dm.open(path).Z[1, 0, 0].compute()


def test_the_first_compressed_store_opens_whole_and_stays_finished(tmp_path):
    """Never regenerate it."""
    shutil.unpack_archive(DATA / "format_2_compressed.zip", tmp_path)
    ops = dm.operators(dm.shapes.strip(5.2, 0.01, cells=520), 1e8, tolerance=1e-4)
    stored = dm.open(tmp_path / "z.zarr")
    assert relative_error(stored.Z, ops.Z) < 1e-4
    assert relative_error(dm.solve(stored, PORT).I, dm.solve(ops, PORT, method="direct").I) < 1e-3
    assert dm.save(ops, tmp_path / "z.zarr", compress=True).reused == 6


def test_the_first_compressed_store_over_a_ground_plane_opens_whole(tmp_path):
    """Never regenerate it."""
    shutil.unpack_archive(DATA / "format_3_compressed.zip", tmp_path)
    mast = dm.shapes.strip(1.28, 0.01, cells=128).rotated((0, 1, 0), np.pi / 2).moved((0, 0, 0.64))
    mesh = mast.joined(dm.shapes.strip(0.2, 0.01, cells=4).moved((3, 0, 1.5)))
    ops, stored = dm.operators(mesh, 1e8, ground="z"), dm.open(tmp_path / "z.zarr")
    # The block between the two parts is of low rank.
    far = {"test": slice(256), "basis": slice(256, None)}
    assert relative_error(stored.Z, ops.Z) < 1e-3
    assert relative_error(stored.Z[far].imag, ops.X[far]) < 1e-2


STUDY = """
frequency = "100 MHz"
mesh = { shape = "strip", length = "1 m", width = "2 cm", cells = 10 }
[operators]
compress = true
"""


def test_a_study_compresses_z(tmp_path):
    study, store = written(tmp_path, STUDY + 'variables = ["Z", "S"]'), tmp_path / "z.zarr"
    assert "Dry run" in succeeding("run", study, "--output", store, "--dry-run") and not store.exists()
    with Run(plan := Plan(study, store), overwrite=False) as run:
        run.save(estimate_run(plan, active_resources(), False).stores[0], lambda done, total: None)
    assert "up to date" in succeeding("run", study, "--output", store)
    assert "version 2, with a compressed Z" in succeeding("info", store)
    stored = dm.open(store)
    assert "S" in stored
    assert relative_error(stored.Z, dm.operators(dm.shapes.strip(1, 0.02, cells=10), 1e8).Z) < 1e-5


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('variables = ["Z", "W"]', "W would be dense"),
        ('variables = ["S"]', "not among the variables"),
        ('[output]\nformat = "netcdf"', "needs a Zarr store"),
    ],
)
def test_a_study_that_cannot_compress_is_refused(tmp_path, more, message):
    assert message in refusal("run", written(tmp_path, STUDY + more), "--dry-run")
