"""Operators that a user has changed, against the models that have the same matrices."""

import numpy as np
import pytest
from antennas import dipole
from numpy.testing import assert_allclose

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")

MESH, PORT = dipole(12)
FREQUENCY = [5e7, 5.1e7]
PLAIN = dm.operators(MESH, FREQUENCY)
LOSSY = dm.operators(MESH, FREQUENCY, surface_impedance=0.5)
COIL = dm.operators(MESH, FREQUENCY, loads=dm.Load((0.25, 0, 0), (1, 0, 0), inductance=1e-6))


def stored(dataset, folder):
    dm.save(dataset, folder / "a.zarr", ["Z", "Z_total", "W"])
    return dm.open(folder / "a.zarr")


FORMS = {
    "lazy": lambda dataset, folder: dataset,
    "stored": stored,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["Z", "Z_total"])
def test_added_resistance_is_loss(tmp_path, name, form):
    edited = FORMS[form](PLAIN.assign({name: PLAIN.Z + LOSSY.R_ohm.data}), tmp_path)
    found, expected = dm.solve(edited, PORT).compute(), dm.solve(LOSSY, PORT).compute()
    for each in "efficiency", "Q", "P_rad", "P_loss":
        assert_allclose(found[each], expected[each], rtol=1e-6)
    assert_allclose(dm.far_field(found, 1, 2).gain, dm.far_field(expected, 1, 2).gain, rtol=1e-5)


@pytest.mark.parametrize("method", ["direct", "reduced", "tiled"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["Z", "Z_total"])
def test_added_reactance_withholds_q(tmp_path, name, form, method):
    edited = FORMS[form](PLAIN.assign({name: PLAIN.Z + COIL.Z_L.data}), tmp_path)
    solution = dm.solve(edited, PORT, method=method)
    assert_allclose(solution.Z_in, dm.solve(COIL, PORT).Z_in, rtol=1e-5)
    with pytest.warns(dm.AccuracyWarning, match="not that of its model.*dm.Load"):
        assert solution[["Q", "W_m", "W_e"]].compute().to_array().isnull().all()


@pytest.mark.parametrize("name", ["Z", "Z_total"])
def test_it_withholds_the_bound_on_q_too(name):
    with pytest.warns(dm.AccuracyWarning, match="bound on Q is NaN"):
        assert np.isnan(dm.min_q(PLAIN.assign({name: PLAIN.Z + COIL.Z_L.data})).Q.values).all()


def test_the_report_says_why(tmp_path):
    with pytest.warns(dm.AccuracyWarning):
        solution = dm.solve(PLAIN.assign(Z=PLAIN.Z + COIL.Z_L.data), PORT).compute()
    assert "not that of its model" in dm.write_report(solution, tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(("name", "energy"), [("Z", "W"), ("Z_total", "Xm")])
def test_q_is_given_where_the_energy_was_changed_to_match(name, energy):
    edited = PLAIN.assign({name: PLAIN.Z + COIL.Z_L.data, energy: PLAIN[energy] + COIL.Z_L.data.imag})
    assert_allclose(dm.solve(edited, PORT).Q, dm.solve(COIL, PORT).Q, rtol=1e-6)
    assert_allclose(dm.min_q(edited).Q, dm.min_q(COIL).Q, rtol=1e-5)


def test_a_change_in_place_is_noticed():
    loaded = PLAIN[["Z", "W"]].compute()
    assert_allclose(dm.solve(loaded, PORT).Q, dm.solve(PLAIN, PORT).Q, rtol=1e-9)
    loaded.Z.values += COIL.Z_L.values
    with pytest.warns(dm.AccuracyWarning, match="not that of its model"):
        assert np.isnan(dm.solve(loaded, PORT).Q.values).all()


def test_a_changed_z_beside_a_loaded_total_is_not_passed_over_in_silence():
    loaded = LOSSY[["Z", "Z_total"]].compute()
    assert_allclose(dm.solve(loaded, PORT).Z_in, dm.solve(LOSSY, PORT).Z_in)
    with pytest.warns(dm.AccuracyWarning, match="drop Z_total"):
        dm.solve(loaded.assign(Z=2 * loaded.Z), PORT).Z_in.compute()


@pytest.mark.parametrize("name", ["Z_L", "R_ohm"])
def test_a_changed_sparse_operator_still_counts_after_a_save(tmp_path, name):
    resistor = dm.operators(MESH, FREQUENCY, loads=dm.Load(PORT.at, PORT.direction, resistance=50))
    dm.save(PLAIN.assign({name: PLAIN[name] + resistor.Z_L.data.real}), tmp_path / "a.zarr", ["Z", name])
    reopened = dm.solve(dm.open(tmp_path / "a.zarr"), PORT)
    assert_allclose(reopened.Z_in, dm.solve(PLAIN, PORT).Z_in + 50, rtol=1e-6)
