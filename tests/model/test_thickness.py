import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import mu_0
from studies import PORT, STRIP, lazy_results, planned

import daskmom as dm

COPPER = 5.8e7
FOIL = dm.Conductor(COPPER, thickness=35e-6)
PLATE = dm.shapes.plate(0.01, 0.01, cells=2)
LOOP, FEED = dm.shapes.loop(0.025, 0.002, segments=48), dm.Port((0.025, 0, 0), (0, 1, 0))


def two_faces(frequency, thickness, conductivity=COPPER):
    gamma = np.sqrt(2j * np.pi * frequency * mu_0 * conductivity)
    return gamma / conductivity / 2 / np.tanh(gamma * thickness / 2)


def sheet_impedance(conductor, frequency):
    ops = dm.operators(PLATE, frequency, surface_impedance=conductor)
    entry = ops.isel(test=0, basis=0)
    return ((entry.R_ohm + 1j * entry.X_surface) / entry.Psi).values


@pytest.mark.parametrize("thickness", [1e-6, 35e-6, 1e-3])
def test_a_sheet_has_the_impedance_of_a_slab(thickness):
    frequency = np.geomspace(1e3, 1e9, 25)
    found = sheet_impedance(dm.Conductor(COPPER, thickness=thickness), frequency)
    assert_allclose(found, two_faces(frequency, thickness), rtol=1e-9)


def test_at_dc_a_sheet_has_its_resistance_and_its_internal_inductance():
    [found] = sheet_impedance(FOIL, 1e-3)
    assert found.real == pytest.approx(1 / (COPPER * 35e-6), rel=1e-12)
    assert found.imag / (2e-3 * np.pi) == pytest.approx(mu_0 * 35e-6 / 12, rel=1e-9, abs=0)


def test_a_printed_loop_has_its_resistance_at_dc():
    Z_in = dm.solve(dm.operators(LOOP, 125e3, surface_impedance=FOIL), FEED).Z_in.values.item()
    assert Z_in.real == pytest.approx(38.74e-3, rel=2e-4)


def test_the_stored_energy_includes_the_magnetic_field_inside_the_metal():
    frequency, thickness = 20e6, 35e-6
    solution = dm.solve(dm.operators(LOOP, frequency, surface_impedance=FOIL), FEED).compute()
    outside = dm.quadratic_form(dm.operators(LOOP, frequency).Xm, solution.I).real / (4 * np.pi * frequency)
    # A sheet current K has H = (K/2) sinh(γz)/sinh(γt/2) inside.
    z, gamma = np.linspace(-0.5, 0.5, 4001) * thickness, np.sqrt(2j * np.pi * frequency * mu_0 * COPPER)
    H = np.abs(np.sinh(gamma * z) / np.sinh(gamma * thickness / 2)) / 2
    squared = 2 * dm.quadratic_form(dm.operators(LOOP, frequency).Psi, solution.I).real.values.item()
    inside = mu_0 / 4 * np.trapezoid(H**2, z) * squared
    assert (solution.W_m - outside).values.item() / inside == pytest.approx(1, rel=1e-3)
    Z_in = solution.Z_in.item()
    assert solution.Q.item() == pytest.approx(Z_in.imag / Z_in.real, rel=1e-3)


@pytest.mark.parametrize("method", ["direct", "reduced", "tiled"])
def test_every_method_solves_sheets_of_two_thicknesses(method):
    arm = dm.shapes.strip(0.5, 0.02, cells=20)
    mesh = arm.moved((-0.25, 0, 0)).named("left").joined(arm.moved((0.25, 0, 0)).named("right"))
    frequency, port = np.linspace(135e6, 150e6, 16), dm.Port((0, 0, 0), (1, 0, 0))
    thickness, names = {"left": 1e-4, "right": 1e-3}, ["Z_in", "Q", "efficiency"]
    metals = {name: dm.Conductor(1e4, thickness=each) for name, each in thickness.items()}
    found = dm.solve(dm.operators(mesh, frequency, surface_impedance=metals), port, method=method)[names]
    for f in frequency[[0, 9]]:
        numbers = {name: two_faces(f, each, 1e4) for name, each in thickness.items()}
        expected = dm.solve(dm.operators(mesh, f, surface_impedance=numbers), port)[names].compute()
        for name, values in found.sel(frequency=[f]).compute().items():
            assert_allclose(values, expected[name], rtol=3e-5)


def test_a_study_takes_a_thickness(tmp_path):
    material = '[[material]]\nconductivity = "58 MS/m"\nthickness = "2 um"\n'
    solution = lazy_results(planned(tmp_path, f'frequency = "142 MHz"\n{STRIP}{PORT}{material}'))["solve"]
    ops = dm.operators(dm.shapes.strip(1, 0.02, cells=10), 142e6, surface_impedance=two_faces(142e6, 2e-6))
    assert_allclose(solution.P_loss, dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0))).P_loss, rtol=1e-8)


@pytest.mark.parametrize("value", [0, -1e-6, np.inf, np.nan, "35 um"])
def test_a_thickness_must_be_a_positive_number(value):
    with pytest.raises(dm.InputError, match="thickness"):
        dm.Conductor(COPPER, thickness=value)
