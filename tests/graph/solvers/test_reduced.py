import warnings

import dask
import numpy as np
import pytest
from antennas import ORIGIN, X, dipole, dipole_by_a_resonator, frequency_at, small_loop, two_dipoles, yagi
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from passes import kernel_passes
from scipy.optimize import minimize_scalar

import daskmom as dm
from daskmom.cluster import Resources, assumed, embedded
from daskmom.graph.runtime import batches
from daskmom.kernels.budget import ErrorBudget
from daskmom.kernels.linalg import bands, reduction

pytestmark = pytest.mark.filterwarnings("error")


def checked_sweep(antenna, frequency, radiating=slice(None), **settings):
    """A reduced solution, after holding it and its error estimate against direct solves.

    Powers and Q are compared at the `radiating` frequencies.
    """
    mesh, excitations = antenna
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*skin depth")
        ops = dm.operators(mesh, frequency, **settings)
    reduced, direct = dask.compute(*(dm.solve(ops, excitations, method=m) for m in ("reduced", "direct")))
    tolerance = ops.attrs["tolerance"]
    error = np.linalg.norm(reduced.I - direct.I, axis=2) / np.linalg.norm(direct.I, axis=2)
    assert (error <= reduced.error_estimate + direct.error_estimate).all()
    assert (reduced.error_estimate <= tolerance).all()
    for name in {"Z_in", "Z_port", "S_port"} & set(direct):
        assert_allclose(reduced[name], direct[name], rtol=tolerance, err_msg=name)
    for name in "P_in", "P_rad", "P_loss", "Q":
        assert_allclose(reduced[name][radiating], direct[name][radiating], rtol=tolerance, err_msg=name)
    return reduced


def least(function, low, high):
    return minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-8 * low}).x


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_a_yagi_holds_the_tolerance_over_an_octave(tolerance):
    assert checked_sweep(yagi(), np.linspace(2e8, 4e8, 61), tolerance=tolerance).full_solves.sum() <= 7


def test_a_sharp_resonance_is_found_between_the_full_solves():
    mesh, port = dipole_by_a_resonator()
    peak = least(lambda f: 1 / np.linalg.norm(dm.solve(dm.operators(mesh, f), port).I.values), 147e6, 151e6)
    frequency = np.concatenate([np.linspace(135e6, 160e6, 40), peak * (1 + np.array([-1e-4, 0, 1e-4]))])
    reduced = checked_sweep((mesh, port), frequency)
    assert reduced.Q.max() > 3000 and reduced.full_solves.sum() <= 3
    assert reduced.Q[:40].max() < reduced.Q.max() / 2


def test_a_decade_with_ports_waves_losses_and_loads_is_split_into_bands():
    mesh, (one, other) = two_dipoles()
    excitations = [dm.Port(one.at, one.direction, voltage=2j), dm.PlaneWave(1, 2, "rhcp"), other]
    load = dm.Load((0.25, 0, 0), X, resistance=3, inductance=1e-7, capacitance=1e-11)
    decade = np.geomspace(6e7, 6e8, 141)
    reduced = checked_sweep((mesh, excitations), decade, surface_impedance=dm.Conductor(1e5), loads=[load])
    assert 3 < reduced.full_solves.sum() < 20


def test_a_closed_body_holds_the_tolerance_on_an_interior_resonance():
    sphere = dm.shapes.sphere(1, subdivisions=1)

    # The plane normal to a corner of the icosahedron holds a ring of edges.
    corners = np.bincount(sphere.triangles.ravel()) == 5
    ring = dm.Port(ORIGIN, sphere.nodes[corners][0])

    def smallest_singular_value(f):
        return np.linalg.svd(dm.operators(sphere, f).Z.values[0], compute_uv=False)[-1]

    with pytest.warns(UserWarning, match="edge"):
        resonance = least(smallest_singular_value, *frequency_at([2.7, 3.0], sphere))
        assert smallest_singular_value(resonance) < 1e-3 * smallest_singular_value(0.95 * resonance)
        offsets = np.concatenate([np.linspace(-0.05, 0.04, 24), [-1e-5, 0, 1e-4]])
        reduced = checked_sweep((sphere, [dm.PlaneWave(1, 1), ring]), resonance * (1 + offsets), slice(24))
    assert reduced.full_solves.sum() <= 6


@pytest.mark.parametrize("sheet", [None, dm.Conductor(5.8e7), dm.Conductor(5.8e7, thickness=35e-6)])
def test_a_small_loop_keeps_its_tiny_resistance(sheet):
    mesh, port = small_loop()
    frequency = frequency_at(np.linspace(0.01, 0.012, 21), mesh)
    assert checked_sweep((mesh, port), frequency, surface_impedance=sheet).full_solves.sum() <= 3


@settings(derandomize=True, deadline=None, max_examples=8)
@given(seed=st.integers(0, 999), width=st.sampled_from([1e-12, 1e-6, 0.03, 0.4]), count=st.integers(1, 24))
def test_frequencies_may_come_in_any_number_order_and_spacing(seed, width, count):
    random = np.random.default_rng(seed)
    frequency = random.permutation(np.unique(random.uniform(5e7, 4e8) * (1 + width * random.random(count))))
    checked_sweep(dipole(), frequency)


@pytest.mark.parametrize("flaw", ["basis", "nodes"])
def test_what_does_not_converge_is_solved_directly(monkeypatch, flaw):
    if flaw == "basis":
        monkeypatch.setattr(reduction, "largest_basis", lambda _: 3)
    else:
        monkeypatch.setattr(bands, "_FEWEST_NODES", 3)
        loose = ErrorBudget.split(1e-5)._replace(interpolation=1.0)
        monkeypatch.setattr(ErrorBudget, "split", lambda _: loose)
    assert checked_sweep(yagi(), np.linspace(2.7e8, 3.3e8, 20)).full_solves.sum() > 15


def test_auto_reduces_a_long_sweep_and_nothing_else():
    mesh, port = dm.shapes.plate(1, 0.5, cells=(30, 14)), dm.Port(ORIGIN, X)

    def method(count, excitations):
        return dm.solve(dm.operators(mesh, np.linspace(1e8, 2e8, count)), excitations).attrs["method"]

    assert method(201, port) == "reduced"
    assert method(1, port) == method(5, port) == "direct"
    assert method(201, [dm.PlaneWave(theta, 0) for theta in np.linspace(0, 3, 90)]) == "direct"


def test_auto_follows_the_memory_of_a_worker():
    def method(cells, count, edit=lambda ops: ops):
        ops = dm.operators(dm.shapes.plate(1, 1, cells=cells), np.linspace(1e8, 2e8, count))
        return dm.solve(edit(ops), dm.Port(ORIGIN, X)).attrs["method"]

    with assumed(Resources(1, 2, 3 * 10**9)):
        assert [method(30, 201), method(42, 201), method(90, 201)] == ["reduced", "direct", "compressed"]
        assert method(90, 1, lambda ops: ops.assign(Z=2 * ops.Z)) == "tiled"


def test_saving_assembles_each_band_once_and_never_each_frequency(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "MAX_TASKS", 100)
    mesh, port = dipole()
    frequency = np.random.default_rng(0).permutation(np.linspace(1.3e8, 1.5e8, 50))
    solution = dm.solve(dm.operators(mesh, frequency), port, method="reduced")[["Z_in", "Q", "full_solves"]]
    with kernel_passes() as computing:
        computed = solution.compute()
    assert len(computing) <= 2 * 8 * computed.full_solves.sum() <= 32
    with kernel_passes() as saving:
        dm.save(solution, tmp_path / "sweep.zarr")
    assert sorted(saving) == sorted(computing)
    assert_allclose(dm.open(tmp_path / "sweep.zarr").Q, computed.Q, rtol=1e-12)
    with kernel_passes() as for_impedance:
        solution.Z_in.compute()
    assert [names for names, _ in for_impedance] == [("R", "X")] * (len(computing) // 2)


def test_worker_processes_give_the_same_sweep_and_pass_on_its_warnings(tmp_path):
    mesh, ports = two_dipoles()
    ops = dm.operators(mesh, np.linspace(1e8, 2e8, 41), surface_impedance=0.1)
    solution = dm.solve(ops, ports, method="reduced")
    loop, port = small_loop()
    spoiled = dm.solve(dm.operators(loop, frequency_at(1e-8, loop))[["Z"]].compute(), port)
    here = solution.compute()
    dm.save(ops.isel(frequency=[3, 20]), tmp_path / "Z.zarr", variables=["Z"])
    with embedded(workers=2, threads=1):
        there = solution[["S_port", "Q", "full_solves"]].compute()
        dm.save(dm.solve(dm.open(tmp_path / "Z.zarr"), ports), tmp_path / "solution.nc")
        with pytest.warns(dm.AccuracyWarning, match="round-off"):
            spoiled.Z_in.compute()
            solution.Z_in[0].compute()
    assert_allclose(there.S_port, here.S_port, rtol=1e-8)
    assert_allclose(there.Q, here.Q, rtol=1e-8)
    assert_allclose(dm.open(tmp_path / "solution.nc").Q, here.Q[[3, 20]], rtol=1e-5)
    assert there.full_solves.sum() == here.full_solves.sum() < 8
