import numpy as np
import pytest
import xarray as xr
from antennas import ORIGIN, X
from numpy.testing import assert_allclose

import daskmom as dm
from daskmom.assembly.access import is_pristine, operator
from daskmom.model.model import model_of

MESH = dm.shapes.plate(1, 0.5, cells=(4, 2)).named("plate")


@pytest.fixture
def ops():
    load = dm.Load(ORIGIN, X, resistance=2, inductance=1e-8)
    return dm.operators(MESH, [5e7, 7e7, 1e8], surface_impedance=dm.Conductor(5.8e7), loads=load, chunk=8)


def test_sparse_operators_equal_the_dense_ones(ops):
    for name in "Psi", "A":
        assert np.array_equal(dm.sparse_operator(ops, name).toarray(), ops[name])
    for name in "R_ohm", "Z_L":
        expected = ops[name].sel(frequency=7e7)
        assert_allclose(dm.sparse_operator(ops, name, frequency=7e7).toarray(), expected, rtol=1e-14)
        assert_allclose(dm.sparse_operator(ops.sel(frequency=7e7), name).toarray(), expected, rtol=1e-14)
    with pytest.raises(dm.InputError, match="Give one as frequency="):
        dm.sparse_operator(ops, "R_ohm")
    with pytest.raises(dm.InputError, match="not a sparse operator"):
        dm.sparse_operator(ops, "Z")


def test_sparse_operators_of_a_mesh_too_large_for_dense_ones_have_five_entries_a_row():
    ops = dm.operators(dm.shapes.sphere(1, subdivisions=6), 1e8, surface_impedance=2.0)
    assert [dm.sparse_operator(ops, name).nnz for name in ("Psi", "A", "R_ohm")] == [5 * 122_880] * 3


@pytest.mark.parametrize(
    "select",
    [
        lambda ops: ops.sel(frequency=7e7),
        lambda ops: ops.isel(frequency=[2, 0]),
        lambda ops: ops.isel(frequency=slice(1, None)),
        lambda ops: ops[["Z"]],
    ],
)
def test_a_selection_keeps_its_model_and_its_values(ops, select):
    selection = select(ops)
    assert is_pristine(selection, "Z_total")
    expected = ops.Z_total.sel(frequency=np.atleast_1d(selection.frequency))
    assert_allclose(operator(selection, "Z_total"), expected, rtol=1e-13)


def test_a_store_holds_the_whole_model_and_gives_what_it_lacks(ops, tmp_path):
    dm.save(ops, tmp_path / "Z.nc", ["Z"])
    stored = dm.open(tmp_path / "Z.nc")
    assert model_of(stored.drop_encoding()).token == model_of(ops).token
    assert not is_pristine(stored, "Z_total") and is_pristine(stored, "W")
    for name in "Z_total", "X", "Xm", "S":
        assert_allclose(operator(stored, name), ops[name], rtol=1e-9, atol=1e-12)


def test_what_follows_from_a_changed_operator_changes_with_it(ops):
    changed = ops.assign(Z=2 * ops.Z)
    assert_allclose(operator(changed, "Z_total"), ops.Z_total + ops.Z, rtol=1e-12)
    assert_allclose(operator(changed, "Xe"), (ops.W - 2 * ops.X) / 2, rtol=1e-12)
    assert_allclose(operator(ops.assign(R=0 * ops.R), "Z"), 1j * ops.X)


@pytest.mark.parametrize(
    ("edit", "name", "cause"),
    [
        (lambda ops: ops, "Xn", "Unknown variable 'Xn'"),
        (lambda ops: ops, "F", "give theta and phi"),
        (lambda ops: ops, "Ne", "give points"),
        (lambda ops: ops.isel(basis=slice(3)), "Z", "selection along 'basis'"),
        (lambda ops: ops.isel(frequency=0, drop=True), "Z", "lost its frequency"),
        (lambda ops: ops.assign_coords(frequency=ops.frequency / 1e6), "Z", "must stay in Hz"),
        (lambda ops: ops.assign_coords(nodes=2 * ops.nodes.variable), "Z", "changed after its operators"),
        (lambda ops: ops.drop_encoding().drop_vars("resistivity"), "Z", "lacks 'resistivity'"),
        (lambda ops: xr.Dataset(), "Z", "whole model"),
    ],
)
def test_a_dataset_that_cannot_give_an_operator_says_why(ops, edit, name, cause):
    with pytest.raises(dm.InputError, match=cause):
        operator(edit(ops), name)
