"""Compressed solves against dense ones and closed forms. Any warning fails a test."""

import numpy as np
import pytest
from antennas import ORIGIN, X, Y, Z, frequency_at, shuffled
from mie import backscatter
from numpy.testing import assert_allclose

import daskmom as dm
from daskmom.graph.runtime.resources import Resources, assumed
from daskmom.graph.solvers.compressed import factorization
from daskmom.kernels.compression import balance

pytestmark = pytest.mark.filterwarnings("error")
WAVE, FEED = dm.PlaneWave(0.7, 0.4, "rhcp"), dm.Port(ORIGIN, X)
SPHERE = dm.shapes.sphere(1, subdivisions=3)


def distance(found, expected):
    return np.linalg.norm(found - expected, axis=-1) / np.linalg.norm(expected, axis=-1)


def assert_as_direct(ops, excitations, names=("P_rad", "W_m", "W_e")):
    found, direct = (
        dm.solve(ops, excitations, method=method)[["I", "error_estimate", "residual", *names]].compute()
        for method in ("compressed", "direct")
    )
    assert (distance(found.I, direct.I) <= 2 * found.error_estimate).all()
    assert (found.error_estimate <= ops.tolerance).all()
    for name in names:
        assert_allclose(found[name], direct[name], rtol=3 * ops.tolerance)
    return found


def test_ports_loads_loss_and_a_junction():
    ground = dm.shapes.plate(1, 1, cells=24, through=[(0, -0.02), (0, 0), (0, 0.02)])
    post = dm.shapes.plate(0.4, 0.04, cells=(10, 2)).moved((0.2, 0, 0)).rotated(Y, -np.pi / 2)
    mesh = shuffled(ground.joined(post, dm.shapes.strip(0.4, 0.02, cells=20).moved((0.2, 0.1, 0.3))), 0)
    load = dm.Load((0, 0, 0.2), Z, resistance=5, inductance=2e-8)
    ops = dm.operators(mesh, 4e8, surface_impedance=dm.Conductor(1e5, thickness=1e-3), loads=load)
    ports = [dm.Port(ORIGIN, Z, voltage=2j), dm.Port((0.2, 0.1, 0.3), X)]
    found = assert_as_direct(ops, [*ports, WAVE], ("P_rad", "P_loss", "P_in", "Q", "Z_port"))
    assert_allclose(found.P_in, found.P_rad + found.P_loss, rtol=1e-9)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
def test_the_residual_is_that_of_the_true_matrix(tolerance):
    ops = dm.operators(dm.shapes.plate(1, 0.25, cells=(48, 12)), 1e9, tolerance=tolerance)
    found = assert_as_direct(ops, FEED, ())
    V = dm.solve(ops, FEED).port_gap.values[0] * found.edge_length.values
    assert 1 / 3 < distance(ops.Z.values[0] @ found.I.values[0, 0], V) / found.residual.item() < 3


@pytest.mark.parametrize("edges_per_wavelength", [1e3, 1e9])
def test_a_fine_mesh_converges(edges_per_wavelength):
    frequency = 299792458 / (edges_per_wavelength * SPHERE.basis.length.mean())
    assert_as_direct(dm.operators(SPHERE, frequency), WAVE, ("P_rad",))


def test_edges_of_a_tenth_and_of_a_thousandth_of_a_wavelength_mix():
    steps = np.geomspace(1e-3, 0.05, 9)
    lines = [(at, at) for at in (*-steps, 0, *steps)]
    mesh = dm.shapes.plate(2, 0.6, cells=(24, 8), through=lines)
    assert (
        mesh.basis.length.min() < 1.1e-3 and mesh.basis.length.max() > 0.1 and len(mesh.basis.length) > 1500
    )
    assert_as_direct(dm.operators(mesh, 3e8), [FEED, WAVE], ("Z_in",))


def test_a_sharp_resonance_is_solved_to_the_tolerance():
    line = dm.shapes.plate(1, 0.02, cells=(120, 2))
    mesh, feed = line.joined(line.moved((0, 0, 0.02))), dm.Port((0.25, 0, 0), X)
    found = dm.solve(dm.operators(mesh, 147.2e6, tolerance=1e-3), feed, method="compressed").compute()
    exact = dm.solve(dm.operators(mesh, 147.2e6, tolerance=1e-6), feed, method="direct").compute()
    assert exact.Q.item() > 200
    assert distance(found.I, exact.I).item() < 1e-3


def test_many_waves_on_a_sphere_scatter_as_mie_predicts():
    ops, phi = dm.operators(SPHERE, frequency_at(1, SPHERE), tolerance=1e-4), np.linspace(0, 6, 80)
    found, direct = (
        dm.monostatic_rcs(ops, 1.0, phi, method=method).compute() for method in ("compressed", "direct")
    )
    assert_allclose(found.rcs, backscatter(1.0), rtol=0.01)
    assert_allclose(found.F, direct.F, rtol=1e-4)


def test_a_wave_that_hardly_excites_keeps_its_own_accuracy_among_many():
    ops = dm.operators(dm.shapes.strip(1, 0.002, cells=700), 1.4e8)
    waves = [
        dm.PlaneWave(theta, 1e-3, kind) for theta in np.linspace(0.1, 1.5, 12) for kind in ("theta", "phi")
    ]
    assert_as_direct(ops, waves, ())


def test_the_t_matrix_and_the_modes_are_the_dense_ones():
    mesh = dm.shapes.plate(1, 0.5, cells=(30, 15))
    load = dm.Load(ORIGIN, X, resistance=20, inductance=1e-8)
    ops = dm.operators(mesh, 1.2e8, loads=load, surface_impedance=1 + 3j)
    T, dense = (dm.t_matrix(ops, method=method).T.values for method in ("compressed", "direct"))
    assert np.linalg.norm(T - dense) < 1e-5 * np.linalg.norm(dense)
    found, direct = (dm.characteristic_modes(ops, 6, method=m).compute() for m in ("compressed", "direct"))
    assert_allclose(found.eigenvalue, direct.eigenvalue, rtol=1e-5, atol=1e-5)
    assert (distance(found.I, direct.I) < 1e-4).all()


def test_a_factor_that_is_too_rough_is_made_again(monkeypatch):
    monkeypatch.setattr(factorization, "threshold_for", lambda columns: 30.0)
    monkeypatch.setattr("daskmom.kernels.compression.system.STEPS", 8)
    monkeypatch.setattr("daskmom.kernels.compression.system._CYCLES", 4)
    assert_as_direct(dm.operators(dm.shapes.plate(1, 0.25, cells=(40, 10)), 1e9, tolerance=1e-3), FEED, ())


def test_a_faulty_compression_is_noticed_by_the_rows_of_the_true_matrix(monkeypatch):
    monkeypatch.setattr(
        balance.Balance, "accuracy", lambda self, _: balance.plain_accuracy(len(self.stiffness), 0.03)
    )
    ops = dm.operators(dm.shapes.plate(1, 0.25, cells=(40, 10)), 1e9)
    with pytest.warns(dm.AccuracyWarning, match="compressed solve did not converge"):
        found = dm.solve(ops, WAVE, method="compressed")[["I", "error_estimate"]].compute()
    assert 1e-5 < distance(found.I, dm.solve(ops, WAVE).I.values).item() < 3 * found.error_estimate.item()


def test_a_changed_matrix_is_refused():
    ops = dm.operators(dm.shapes.strip(1, 0.02), 1e8)
    for analysis in (
        lambda *given, **how: dm.solve(*given, FEED, **how),
        dm.t_matrix,
        dm.characteristic_modes,
    ):
        with pytest.raises(dm.InputError, match=r"compressed.*changed"):
            analysis(ops.assign(Z=2 * ops.Z), method="compressed")


def test_auto_compresses_a_large_mesh_without_making_a_task_for_each_block():
    large = dm.shapes.sphere(1, subdivisions=6)
    ops = dm.operators(large, frequency_at(10, large))
    with assumed(Resources(1, 2, 24 * 10**9)):
        solution, modes = dm.solve(ops, WAVE), dm.characteristic_modes(ops)
        assert dm.solve(dm.operators(SPHERE, 1e8), WAVE).method == "direct"
    assert solution.method == "compressed"
    assert len(dict(solution.__dask_graph__())) < 100 and len(dict(modes.__dask_graph__())) < 100
