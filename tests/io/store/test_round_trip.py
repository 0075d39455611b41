import json

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from references import Reference, relative_error
from stores import MATRICES, assert_holds, both_formats, plain, small_operators, small_solution

import daskmom as dm
from daskmom.io.store import chunk_files, is_store, survey


@both_formats
def test_saved_operators_match_the_reference_with_and_without_daskmom(tmp_path, suffix):
    reference, path = Reference("junction"), tmp_path / f"déjà vu{suffix}"
    dm.save(dm.operators(reference.mesh, reference.frequency, chunk=50), path, ["Z", "W"])
    for dataset in dm.open(path), plain(path):
        with dataset:
            assert dataset.Z.dtype == complex and dataset.Z.dims == ("frequency", "test", "basis")
            Z = dataset.Z.values[0]
            assert relative_error(Z, reference.matrix("Z")) < 1e-5
            assert (Z == Z.T).all()
            assert dataset.Z.units == "ohm m2" and dataset.attrs["daskmom_format_version"] == 1
            assert set(dataset.data_vars) == {"Z", "W"}
            np.testing.assert_array_equal(dataset.coords["nodes"], reference.file["nodes"])


@both_formats
def test_every_operator_comes_back_lazy_and_with_its_labels(tmp_path, suffix):
    ops = small_operators(1, chunk=20, theta=[0, 1], phi=[0.5], points=[[0, 0, 1]], lmax=6, tolerance=1e-3)
    path = tmp_path / f"all{suffix}"
    summary = dm.save(ops, path)
    assert summary.variables == tuple(ops.data_vars) and summary.reused == 0
    assert is_store(path) and survey(path)[2:6] == ("complete", summary.blocks, summary.blocks, summary.size)
    assert list(tmp_path.iterdir()) == [path]
    assert_holds(path, ops)
    with dm.open(path) as stored:
        assert all(isinstance(variable.data, da.Array) for variable in stored.data_vars.values())
        assert stored.Z.chunks == ops.Z.chunks
        assert stored.attrs == ops.attrs | {"daskmom_format_version": 1}
        assert all(stored[name].attrs == ops[name].attrs for name in ops.variables)
        xr.testing.assert_equal(stored.coords, ops.coords)


@both_formats
def test_a_solution_keeps_its_users_text(tmp_path, suffix):
    solution, path = small_solution(3, name='Ω "feed" <1>'), tmp_path / f"solution{suffix}"
    dm.save(solution, path)
    assert_holds(path, solution)
    for dataset in dm.open(path), plain(path):
        with dataset:
            assert dataset.excitation_name.values.tolist() == ['Ω "feed" <1>']
            np.testing.assert_allclose(dataset.Z_in, solution.Z_in, rtol=1e-12)


@both_formats
def test_a_store_holds_the_whole_model_even_of_a_bare_selection(tmp_path, suffix):
    mesh = dm.shapes.strip(1, 0.02, cells=20).named("wire")
    settings = {"surface_impedance": dm.Conductor(1e5), "loads": dm.Load(basis=[3], resistance=20)}
    ops, path = dm.operators(mesh, [1.3e8, 1.4e8], **settings), tmp_path / f"bare{suffix}"
    dm.save(ops[["Z"]], path)
    port = dm.Port((0, 0, 0), (1, 0, 0))
    with dm.open(path) as stored:
        np.testing.assert_allclose(dm.solve(stored, port).Z_in, dm.solve(ops, port).Z_in, rtol=1e-9)
        assert json.loads(stored.attrs["regions"]) == {"wire": len(mesh.triangles)}


@both_formats
@pytest.mark.parametrize(
    "derive",
    [
        lambda ops: ops.isel(frequency=1),
        lambda ops: ops.isel(frequency=[2, 0], test=slice(3, 33), basis=slice(10, None)),
        lambda ops: ops.transpose("basis", ..., "test").assign(Z=2 * ops.Z, total=ops.W.sum()),
        lambda ops: ops.compute(),
    ],
    ids=["one frequency", "slices", "arithmetic", "loaded"],
)
def test_what_users_derive_from_a_dataset_can_be_saved(tmp_path, suffix, derive):
    ops = small_operators()
    derived = derive(ops.drop_vars(set(ops.data_vars) - set(MATRICES)))
    dm.save(derived, tmp_path / f"derived{suffix}")
    assert_holds(tmp_path / f"derived{suffix}", derived)


def test_a_store_converts_to_the_other_format_and_survives_a_move(tmp_path):
    ops = small_operators()
    dm.save(ops, tmp_path / "a.zarr", MATRICES)
    dm.save(dm.open(tmp_path / "a.zarr"), tmp_path / "b.nc")
    assert_holds((tmp_path / "b.nc").rename(tmp_path / "no extension"), ops, MATRICES)


@both_formats
@pytest.mark.parametrize("seed", range(2))
def test_any_shape_chunking_and_type_comes_back_bit_for_bit(tmp_path, suffix, seed, monkeypatch):
    monkeypatch.setattr(chunk_files, "_SLAB_BYTES", 64)
    random, arrays, dataset = np.random.default_rng(seed), {}, small_operators()[[]]
    for n, dtype in enumerate(["c16", "c8", "f8", "f4", "i8", "u1", "?", "c16", "f8"]):
        shape = random.integers(1, 7, (n + seed) % 4)
        values = (random.uniform(0, 99, shape) + 1j * random.normal(size=shape)).T
        arrays[f"v{n}"] = np.asarray(values if dtype[0] == "c" else values.real // 50, dtype)
        lazy = da.from_array(arrays[f"v{n}"], tuple(random.integers(2, 6, len(shape)).tolist()))
        dataset[f"v{n}"] = [f"d{n}_{axis}" for axis in range(len(shape))], lazy
    dataset["long"] = "run", da.from_array(arrays.setdefault("long", random.normal(size=520)), 2)
    dm.save(dataset, tmp_path / f"any{suffix}")
    with dm.open(tmp_path / f"any{suffix}") as stored, plain(tmp_path / f"any{suffix}") as other:
        for name, values in arrays.items():
            np.testing.assert_array_equal(stored[name].values, values, strict=True)
            np.testing.assert_array_equal(other[name].values, values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda ops: (ops, "a.zarr", ["Zz"]), "Unknown variable 'Zz'.*Did you mean 'Z'"),
        (lambda ops: (ops, "a.zarr", []), "variables is empty"),
        (lambda ops: (ops, "a.zarr", 3), "list of names"),
        (lambda ops: (ops, "a.h5"), "End its name in .zarr"),
        (lambda ops: (ops, None), "text or a Path"),
        (lambda ops: (ops, "memory://a.zarr"), "is a URL"),
        (lambda ops: (ops.Z, "a.zarr"), "Only a dataset"),
        (lambda ops: (xr.Dataset({"x": 1}), "a.zarr"), "does not hold a whole model"),
        (lambda ops: (ops.assign(z=ops.Z), "a.zarr"), "differ only by letter case"),
        (lambda ops: (ops.rename(Z="a/b"), "a.zarr"), "cannot be a name"),
        (lambda ops: (ops.assign_attrs(note=1j), "a.nc"), "attribute 'note'"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(dm.InputError, match=message):
        dm.save(*arguments(small_operators()))
    assert not list(tmp_path.iterdir())


def test_what_is_not_a_store_is_not_opened(tmp_path):
    with pytest.raises(dm.InputError, match="does not exist"):
        dm.open(tmp_path / "a.zarr")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc")
    for path in tmp_path, tmp_path / "foreign.nc":
        with pytest.raises(dm.InputError, match="not a daskmom store"):
            dm.open(path)
