"""Down to 1 Hz, against closed forms and the same structure where nothing breaks down. Warnings fail."""

import numpy as np
import pytest
from antennas import ORIGIN, X, Y, frequency_at, monopole
from numpy.testing import assert_allclose
from scipy.constants import c, mu_0

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")
LOOP, FEED = dm.shapes.loop(0.05, 0.002, segments=48), dm.Port((0.05, 0, 0), Y)
INDUCTANCE, AREA = 301.12e-9, 24 * 0.05**2 * np.sin(np.pi / 24)
BOTH = pytest.mark.parametrize("method", ["direct", "compressed"])


@pytest.mark.parametrize("method", ["auto", "direct", "reduced", "tiled", "compressed"])
def test_a_loop_keeps_its_inductance_and_its_radiation_resistance(method):
    f = np.array([1, 50, 1e3, 1e5])
    found = dm.solve(dm.operators(LOOP, f), FEED, method=method).compute().squeeze()
    assert_allclose(found.Z_in.imag / (2 * np.pi * f), INDUCTANCE, rtol=1e-4)
    assert_allclose(found.Z_in.real, 8 / 3 * np.pi**3 * mu_0 * c * (AREA * (f / c) ** 2) ** 2, rtol=2e-3)
    assert_allclose(found.Q, found.Z_in.imag / found.Z_in.real, rtol=1e-4)
    assert_allclose(found.P_rad, found.P_in, rtol=1e-6)
    # The charge is that of 1 V across the gap, whatever the frequency.
    assert_allclose(found.W_e, found.W_e[-1], rtol=1e-4)


def test_a_sweep_passes_from_one_method_to_the_other_without_a_step():
    f = np.geomspace(1e5, 2e7, 100)
    found = dm.solve(dm.operators(LOOP, f), FEED, method="reduced").Z_in.values.ravel()
    # The first correction to an inductance is of second order in the frequency.
    excess = found.imag / f / (found.imag[0] / f[0]) - 1
    assert_allclose(excess, excess[-1] * (f / f[-1]) ** 2, atol=2e-5)


@BOTH
@pytest.mark.parametrize(
    ("load", "added"), [({"resistance": 50}, 50), ({"capacitance": 1e-6}, 1e4 / (1j * np.pi))]
)
def test_a_load_is_in_series_with_the_loop(method, load, added):
    ops = dm.operators(LOOP, 50, loads=dm.Load((-0.05, 0, 0), Y, **load))
    assert dm.solve(ops, FEED, method=method).Z_in.values.item() == pytest.approx(
        added + 100j * np.pi * INDUCTANCE, rel=1e-5
    )


@BOTH
def test_a_copper_loop_has_its_resistance_at_dc(method):
    ops = dm.operators(LOOP, 1, surface_impedance=dm.Conductor(5.8e7, thickness=35e-6))
    expected = 2 * np.pi * 0.05 / (5.8e7 * 35e-6 * 0.002)
    assert dm.solve(ops, FEED, method=method).Z_in.values.item().real == pytest.approx(expected, rel=2e-3)


@BOTH
def test_a_monopole_on_a_plate_is_a_capacitor_whose_current_keeps_its_shape(method):
    mesh, feed = monopole()
    f = np.array([1, frequency_at(3e-3, mesh)])
    found = dm.solve(dm.operators(mesh, f), feed, method=method).compute().squeeze()
    for values in found.Z_in.imag * f, found.Z_in.real / f**2:
        assert_allclose(values[0], values[1], rtol=1e-4)
    low, high = found.I.values / f[:, None]
    assert np.linalg.norm(low - high) < 1e-4 * np.linalg.norm(high)


@BOTH
def test_a_wave_drives_a_loop_by_its_magnetic_flux_alone(method):
    waves = [dm.PlaneWave(np.pi / 2, 0.3, "phi"), dm.PlaneWave(0, 0.3, "theta")]
    mesh, f = LOOP.moved((3, 2, 0)), np.array([1, 1e3])
    found = dm.solve(dm.operators(mesh, f), [dm.Port((3.05, 2, 0), Y), *waves], method=method).compute()
    through = np.abs(found.I.values @ (found.port_gap.values[0] * found.edge_length.values))
    assert_allclose(through[:, 1], AREA / c / INDUCTANCE, rtol=2e-3)
    # Without flux there are only the currents that feed the charges, in proportion to the frequency.
    low, high = found.I.values[:, 2] / f[:, None]
    assert np.linalg.norm(low - high) < 1e-4 * np.linalg.norm(high)


def test_a_tiny_dipole_stores_a_magnetic_energy_far_below_its_electric_one():
    mesh, f = dm.shapes.strip(1, 0.02, cells=400), np.array([1, 1e5])
    found = dm.solve(dm.operators(mesh, f), dm.Port(ORIGIN, X, voltage=1 + 2j)).W_m.values.ravel()
    plain = dm.solve(dm.operators(mesh, 1e6), dm.Port(ORIGIN, X, voltage=1 + 2j)).W_m.values.item()
    assert_allclose(found / f**2, plain / 1e12, rtol=5e-4)


def test_a_small_sphere_scatters_as_rayleigh_predicts():
    mesh = dm.shapes.sphere(1, subdivisions=2)
    ka = 1e-7
    rcs = dm.monostatic_rcs(dm.operators(mesh, frequency_at(ka, mesh)), 0.4, 0.2).rcs.values
    corners = mesh.nodes[mesh.triangles]
    volume = np.abs(np.linalg.det(corners)).sum() / 6
    assert_allclose(rcs, 9 * np.pi * ka**4 * (volume * 3 / (4 * np.pi)) ** 2, rtol=5e-3)


def test_a_stored_matrix_gives_way_to_its_model(tmp_path):
    dm.save(
        dm.operators(dm.shapes.strip(1, 0.02, cells=8).joined(LOOP.moved((0, 0, 9))), 50),
        tmp_path / "z.zarr",
        variables=["Z"],
    )
    with dm.open(tmp_path / "z.zarr") as stored:
        found = dm.solve(stored, [dm.Port((0.05, 0, 9), Y), dm.Port(ORIGIN, X)]).compute()
    assert found.Z_in.values[0, 0].imag == pytest.approx(100 * np.pi * INDUCTANCE, rel=1e-4)


def test_the_magnetic_field_of_a_coil_is_right_and_its_lost_charges_are_warned_of():
    solution = dm.solve(dm.operators(LOOP, 1), FEED).compute()
    near, surface = dm.near_field(solution, [(0, 0, 0)]), dm.surface_current(solution)
    current = 1 / (2 * np.pi * INDUCTANCE)
    assert abs(near.H.values.ravel()[2]) == pytest.approx(current / (2 * 0.05), rel=3e-3)
    assert np.linalg.norm(surface.J.values, axis=-1).mean() == pytest.approx(current / 0.002, rel=0.2)
    for lost in near.E, surface.charge:
        with pytest.warns(dm.AccuracyWarning, match="charges of a loop are lost"):
            lost.compute()
