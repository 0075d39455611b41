"""Datasets after xarray's own chunking, opening and selecting."""

import pickle
import tracemalloc

import meshio
import numpy as np
import pytest
import xarray as xr
from antennas import dipole
from numpy.testing import assert_allclose, assert_array_equal

import daskmom as dm
from daskmom.assembly import compat
from daskmom.assembly.access import is_pristine

pytestmark = pytest.mark.filterwarnings("error::daskmom.AccuracyWarning")

MESH, PORT = dipole(8)
OPS = dm.operators(MESH.named("arms"), [3e7, 4e7, 5e7], surface_impedance=1e-5)


def reopened(dataset, folder):
    dm.save(dataset, folder / "a.zarr")
    return xr.open_zarr(folder / "a.zarr")


forms = pytest.mark.parametrize(
    "form",
    [
        lambda dataset, _: dataset.chunk(),
        lambda dataset, _: dataset.chunk({"frequency": 2, "test": 4, "basis": 7}),
        lambda dataset, _: dataset.compute().chunk(6),
        reopened,
    ],
    ids=["chunk", "uneven", "loaded", "open_zarr"],
)


@forms
def test_operators_are_analysed_alike(tmp_path, form):
    ops = form(OPS, tmp_path)
    for method in "direct", "reduced", "tiled":
        assert_allclose(dm.solve(ops, PORT, method=method).Q, dm.solve(OPS, PORT).Q, rtol=1e-5)
    assert_allclose(dm.characteristic_modes(ops, 2).eigenvalue, dm.characteristic_modes(OPS, 2).eigenvalue)
    assert_allclose(dm.min_q(ops).Q, dm.min_q(OPS).Q, rtol=1e-5)


@forms
def test_results_are_reported_and_exported_alike(tmp_path, form):
    plain = dm.solve(OPS, PORT)
    solution = form(plain, tmp_path)
    assert_allclose(dm.far_field(solution, 1, 2).realized_gain, dm.far_field(plain, 1, 2).realized_gain)
    assert "port 1" in dm.write_report(solution, tmp_path / "a.html").read_text("utf-8")
    found, expected = (meshio.read(dm.write_vtu(s, tmp_path / f"{id(s)}.vtu")) for s in (solution, plain))
    assert_allclose(found.cell_data["J_magnitude"], expected.cell_data["J_magnitude"])


def test_chunking_is_no_change():
    chunked = OPS.chunk(frequency=2, basis=5).isel(frequency=[2, 0]).chunk(test=3)
    assert is_pristine(chunked, "Z_total")
    assert "custom_operators" not in dm.solve(chunked, PORT).attrs


@pytest.mark.parametrize(
    "key",
    [slice(1, None), slice(None, None, -2), slice(0), [2, 0, 0], 1, np.array([True, False, True])],
    ids=str,
)
def test_frequencies_of_a_large_sweep_are_selected_as_those_of_any_other(monkeypatch, key):
    monkeypatch.setattr(compat, "_MANY_BLOCKS", 0)
    large = dm.operators(MESH, OPS.frequency, chunk=4)[["Z", "ZM0"]]
    whole = large.compute()
    for more in {}, {"test": slice(2, 9), "basis": 3}, {"basis": [4, 1]}:
        selection = large.isel(frequency=key, **more)
        xr.testing.assert_allclose(selection.compute(), whole.isel(frequency=key, **more), rtol=1e-12)
    assert_array_equal(large.Z.isel(frequency=key).frequency, whole.frequency[key])


def test_a_band_of_a_large_sweep_takes_no_more_memory_than_one_frequency():
    ops = dm.operators(dm.shapes.plate(1, 1, cells=16), np.linspace(1e8, 2e8, 41), chunk=32)
    peaks = []
    for key in 1e8, slice(1e8, 1.9e8), ops.frequency.values[::2]:
        tracemalloc.start()
        selection = ops.sel(frequency=key)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert is_pristine(selection, "Z_total")
    assert max(peaks) == peaks[0]


def test_a_computed_matrix_pickles_as_plain_xarray():
    Z = dm.operators(MESH, 1e8, chunk=4).Z
    pickled = pickle.dumps(Z.compute())
    assert b"daskmom" not in pickled
    xr.testing.assert_identical(pickle.loads(pickled), pickle.loads(pickle.dumps(Z)))
