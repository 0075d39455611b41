"""Terminated ports against loads in their gaps, and power waves against scikit-rf."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from antennas import ORIGIN, X, Y, dipole, small_loop, two_dipoles
from numpy.testing import assert_allclose
from references import relative_error

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")
F0, WAVE = 150e6, dm.PlaneWave(1, 2)
OMEGA = 2 * np.pi * F0


def pair(first=30 + 40j, second=75 - 20j):
    mesh, (one, other) = two_dipoles()
    return mesh, [
        replace(one, reference_impedance=first),
        replace(other, reference_impedance=second, voltage=3j),
    ]


def load_of(port):
    """The element that has the port's reference impedance at F0."""
    R, X = port.reference_impedance.real, port.reference_impedance.imag
    reactive = {"inductance": X / OMEGA} if X >= 0 else {"capacitance": -1 / (OMEGA * X)}
    return dm.Load(port.at, port.direction, resistance=R, **reactive)


@pytest.fixture(scope="module")
def with_loads():
    """Each port behind its own load and then without it, the other being loaded, and a wave on both loads."""
    mesh, ports = pair()
    loads = [load_of(port) for port in ports]

    def solved(excitations, loads):
        operators = dm.operators(mesh, F0, loads=loads, surface_impedance=0.1)
        return dm.solve(operators, excitations).isel(frequency=0).compute()

    return solved([ports[0], WAVE, ports[1]], loads), [solved(ports[n], loads[1 - n]) for n in (0, 1)]


@pytest.mark.parametrize("way", ["direct", "reduced", "tiled", "compressed", "stored", "changed"])
def test_a_termination_is_a_load_in_the_gap(with_loads, way, tmp_path):
    mesh, ports = pair()
    frequency = F0 * np.array([1, 1.02, 1.04]) if way in ("reduced", "changed") else F0
    operators, method = dm.operators(mesh, frequency, surface_impedance=0.1), way
    if way == "stored":
        operators, method = dm.open(dm.save(operators, tmp_path / "z.nc", "Z").path), "auto"
    if way == "changed":
        operators, method = operators.assign(Z=operators.Z + 0), "reduced"
    lazy = dm.solve(operators, [ports[0], WAVE, ports[1]], method=method, terminated=True)
    found, (all_loaded, fed) = lazy.isel(frequency=0).compute(), with_loads
    assert found.attrs["terminated"] == 1
    assert relative_error(found.I, all_loaded.I) < 3e-5
    assert_allclose(found.P_rad, all_loaded.P_rad, rtol=1e-4)
    assert_allclose(found.P_in, found.P_rad + found.P_loss, rtol=1e-4)
    for name in "Z_in", "reflection", "efficiency", "Q":
        assert_allclose(found[name][[0, 2]], [each[name].item() for each in fed], rtol=1e-4)
    for name in "P_in", "P_loss", "W_m", "W_e":
        assert_allclose(found[name][1], all_loaded[name][1], rtol=1e-4)
    through = all_loaded.I.values @ (found.port_gap * found.edge_length).values.T
    assert_allclose(found.I_port, through, rtol=1e-4)
    assert_allclose(
        found.P_terminations, abs(through) ** 2 * [[0, 1], [1, 1], [1, 0]] @ [15, 37.5], rtol=2e-4
    )
    assert found.residual.max() < 1e-4
    if method == "reduced":
        assert lazy.full_solves.sum() == 1


def test_the_port_matrices_are_the_antenna_s_and_those_of_power_waves(tmp_path):
    mesh, ports = pair()
    operators = dm.operators(mesh, [F0, 1.2 * F0])
    shorted, terminated = (dm.solve(operators, ports, terminated=each).compute() for each in (False, True))
    assert "terminated" not in shorted.attrs and "I_port" not in shorted
    for name in "Y_port", "Z_port", "S_port":
        assert_allclose(terminated[name], shorted[name], rtol=1e-12)
    Z, reference = shorted.Z_port.values, shorted.reference_impedance.values
    assert_allclose(shorted.S_port, skrf.network.z2s(Z, np.array([reference] * 2), "power"), rtol=1e-10)
    assert_allclose(terminated.reflection, np.einsum("fpp->fp", shorted.S_port), rtol=1e-10)
    assert_allclose(shorted.reflection, (shorted.Z_in - reference.conj()) / (shorted.Z_in + reference))
    written = skrf.Network(dm.write_touchstone(shorted, tmp_path / "pair.s2p"))
    assert written.z0[0].tolist() == [30, 75]
    assert_allclose(written.z, Z, rtol=1e-9)


@pytest.mark.parametrize("terminated", [False, True])
def test_a_conjugate_match_reflects_nothing(terminated):
    mesh, port = dipole(10)
    operators = dm.operators(mesh, 80e6)
    matched = replace(port, reference_impedance=dm.solve(operators, port).Z_in.values.item().conjugate())
    solution = dm.solve(operators, matched, terminated=terminated).compute()
    assert abs(solution.reflection.item()) < 1e-10
    for source in solution, solution.drop_vars("Z_in"):
        far = dm.far_field(source, 0, 0)[["gain", "realized_gain"]].compute()
        assert_allclose(far.realized_gain, far.gain, rtol=1e-8)


def test_gains_refer_to_the_power_that_enters_the_port_and_to_that_of_its_source(with_loads):
    mesh, ports = pair()
    solution = dm.solve(dm.operators(mesh, F0, surface_impedance=0.1), ports, terminated=True).compute()
    gains = [dm.far_field(each, 1, 1).gain.values.item() for each in with_loads[1]]
    only_currents = solution.drop_vars(set(solution.data_vars) - {"I"})
    for source in solution, only_currents:
        far = (
            dm.far_field(source, 1, 1)[["gain", "realized_gain", "directivity", "P_rad"]].squeeze().compute()
        )
        assert far.attrs["terminated"] == 1
        assert_allclose(far.gain, gains, rtol=1e-4)
        assert_allclose(far.realized_gain, far.directivity * far.P_rad / [1 / 240, 9 / 600], rtol=1e-4)
    assert_allclose(dm.far_field(solution.sel(port=0), 1, 1).gain.squeeze(), gains, rtol=1e-4)
    for source in solution[["I"]], only_currents.sel(port=[0]):
        with pytest.warns(dm.AccuracyWarning, match="without all of their terminated ports"):
            assert "gain" not in dm.far_field(source, 1, 1)


def test_coils_keep_their_resistance_at_low_frequency():
    coil, port = small_loop(12)
    mesh, other = coil.joined(coil.moved((0, 0, 0.5))), dm.Port((1, 0, 0.5), Y, reference_impedance=0.01)
    found = dm.solve(dm.operators(mesh, 100), [port, other], terminated=True).compute()
    loaded = dm.solve(dm.operators(mesh, 100, loads=load_of(other)), port).compute()
    for name in "efficiency", "Q", "Z_in":
        assert_allclose(found[name][:, 0].real, loaded[name][:, 0].real, rtol=1e-4)
    alone = [
        dm.solve(dm.operators(coil, 100), port, terminated=each).Z_in.real.values for each in (True, False)
    ]
    assert alone[0] < 1e-18
    assert_allclose(*alone, rtol=1e-9)


def test_parts_that_are_far_apart_balance_their_power_in_a_compressed_solve():
    strip, port = dipole(10)
    mesh, ports = strip.joined(strip.moved((0, 100, 0))), [port, dm.Port((0, 100, 0), X)]
    solutions = [
        dm.solve(dm.operators(mesh, F0), [*ports, WAVE], method=method, terminated=True).P_rad
        for method in ("compressed", "direct")
    ]
    assert_allclose(*solutions, rtol=1e-4)


def test_a_store_tells_terminated_from_shorted(tmp_path):
    operators, port = dm.operators(dipole(10)[0], F0), dm.Port(ORIGIN, X, reference_impedance=50 + 0j)
    shorted, terminated = (dm.solve(operators, port, terminated=each) for each in (False, True))
    assert shorted.reference_impedance.dtype == float
    dm.save(shorted, tmp_path / "a.nc", "I")
    with pytest.raises(dm.InputError, match="different result"):
        dm.save(terminated.drop_attrs(deep=False).assign_attrs(shorted.attrs), tmp_path / "a.nc", "I")
    with pytest.raises(dm.InputError, match="True or False"):
        dm.solve(operators, port, terminated="no")


def test_the_error_estimate_grows_where_a_termination_stops_the_current():
    coil, port = small_loop(12)
    operators, excitations = dm.operators(coil, 1e-4), [port, dm.PlaneWave(np.pi / 2, 0, "phi")]
    with pytest.warns(dm.AccuracyWarning, match="terminations take away most of the current"):
        error = dm.solve(operators, excitations, terminated=True).error_estimate.values[0]
    assert error[0] < 1e-5 < error[1]
