"""dm.solve of a shape."""

import numpy as np
import pytest
import xarray as xr
from cut_antennas import CASES, PLATE, Antenna, antenna

import daskmom as dm
from daskmom.model.recipes import identity_of

pytestmark = pytest.mark.filterwarnings("error")

FIGURES = ("Q", "Z_in", "reflection", "efficiency", "P_in", "P_rad", "W_m", "W_e")


def check(solution, case, kept, rel):
    found, expected = solution.sel(frequency=case.frequency, excitation=0).compute(), case.figures(kept)
    np.testing.assert_allclose(found.I, expected.I, atol=rel * abs(expected.I).max())
    assert not found.I[~kept].any() and (found.kept == kept).all()
    for name in FIGURES:
        assert found[name].item() == pytest.approx(getattr(expected, name), rel=rel, abs=0)


@pytest.mark.parametrize(
    ("name", "method"),
    [*(("loaded", each) for each in ("direct", "reduced", "tiled")), ("grounded", "compressed")],
)
def test_every_method_solves_the_rows_and_columns_that_are_kept(name, method):
    case, (mesh, port, settings) = antenna(name), CASES[name]()
    # The first triangles lose all their functions.
    kept = case.random_shape(4) & ~np.isin(case.sides, [3, 4]).any(axis=1) | (case.gap != 0)
    ops = dm.operators(mesh, case.frequency * np.array([0.96, 0.98, 1, 1.02, 1.04]), **settings)
    check(dm.solve(ops, [port, dm.PlaneWave(1, 2)], kept=kept, method=method), case, kept, 2e-5)


def test_a_load_stays_across_what_is_left_of_its_gap():
    case = antenna("loaded")
    [load] = dm.solve(case.ops, dm.Port((0.25, 0, 0), (1, 0, 0))).port_gap.values != 0
    for kept in ~load, np.arange(case.size) != load.argmax():
        check(dm.solve(case.ops, case.port, kept=kept), case, kept, 1e-9)


def test_stored_compressed_and_changed_matrices_are_cut_too(tmp_path):
    case, changed = antenna("loaded"), Antenna(*CASES["loaded"]())
    kept = case.random_shape(5)
    for compress in False, True:
        dm.save(case.ops, tmp_path / f"{compress}.zarr", ["Z"], compress=compress)
        check(dm.solve(dm.open(tmp_path / f"{compress}.zarr"), case.port, kept=kept), case, kept, 1e-5)
    changed.Z_total = case.Z_total + np.diag(np.arange(case.size) / 1e3)
    ops = case.ops.assign(Z=(case.ops.Z + np.diag(np.arange(case.size) / 1e3)).chunk(test=16, basis=16))
    check(dm.solve(ops, case.port, kept=kept), changed, kept, 1e-9)


def test_a_cut_loop_is_a_capacitor_at_any_low_frequency():
    mesh, port = dm.shapes.loop(1, 0.04, segments=12), dm.Port(basis=0)
    Z_in = dm.solve(dm.operators(mesh, [1.0, 1e5]), port, kept=np.arange(24) != 12).Z_in.values[:, 0]
    assert Z_in[0].imag < 0 and Z_in[0].imag == pytest.approx(1e5 * Z_in[1].imag, rel=1e-3)


def test_the_shape_is_part_of_the_recipe():
    case = antenna("plate")
    solutions = [dm.solve(case.ops, case.port, kept=kept) for kept in (None, *map(case.random_shape, (0, 1)))]
    assert len({identity_of(each, "Q") for each in solutions}) == 3 and "kept" not in solutions[0].coords
    assert len({each.Q.data.name for each in solutions}) == 3


def test_a_shape_of_several_frequencies_or_of_another_mesh_is_refused():
    case = antenna("plate")
    other = dm.solve(dm.operators(PLATE.scaled(2), 1e7), case.port, kept=case.random_shape(0))
    for kept, message in [
        (xr.DataArray(np.ones((2, 42), bool), dims=("frequency", "basis")), "2 shapes along 'frequency'"),
        (other, "another mesh"),
        (case.ops, "without `kept`"),
        (np.zeros(42, bool), "every function"),
        ([0, 1, 2], "True or False"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            dm.solve(case.ops, case.port, kept=kept)
