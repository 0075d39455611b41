import pickle
import warnings

import dask
import numpy as np
import pytest
import xarray as xr
from antennas import ORIGIN, X, Z, dipole, frequency_at, monopole, shuffled, small_loop, two_dipoles
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from passes import kernel_passes
from references import DATA
from scipy.constants import c, mu_0

import daskmom as dm
from daskmom.graph.core.layer import block_tasks
from daskmom.graph.runtime import batches
from daskmom.graph.solvers import direct

pytestmark = pytest.mark.filterwarnings("error")
Z0 = mu_0 * c
COPPER = 5.8e7


def solved(antenna, frequency, method="auto", **settings):
    mesh, excitations = antenna
    return dm.solve(dm.operators(mesh, frequency, **settings), excitations, method=method).compute()


def power_through_a_sphere(solution):
    cosines, weights = np.polynomial.legendre.leggauss(10)
    field = dm.far_field(solution, np.arccos(cosines), np.arange(20) * np.pi / 10).F
    intensity = (abs(field) ** 2).sum(["polarization", "phi"]) / (2 * Z0)
    return (intensity * xr.DataArray(weights, dims="theta")).sum("theta").values * np.pi / 10


def test_the_strip_has_its_reference_impedance_Q_directivity_and_efficiency():
    strip, frequency = (dm.read_mesh(DATA / "strip.msh"), [dm.Port(ORIGIN, X)]), [100e6, 142e6, 200e6]
    lossless = solved(strip, frequency).squeeze()
    assert_allclose(lossless.Z_in, [24.6296 - 226.3173j, 73.4555 + 3.2273j, 379.6154 + 316.8330j], rtol=2e-5)
    broadside = dm.far_field(lossless, [0], [0]).directivity.squeeze()
    assert_allclose(broadside, [1.56240, 1.63688, 1.81678], rtol=2e-5)
    assert_allclose(lossless.Q, [17.2143, 5.43477, 3.73921], rtol=2e-5)
    assert (
        (lossless.efficiency == 1).all()
        and (lossless.residual < 1e-12).all()
        and lossless.full_solves.sum() == 3
    )
    lossy = solved(strip, frequency, surface_impedance=dm.Conductor(COPPER)).squeeze()
    assert_allclose(lossy.efficiency, [0.998079, 0.998862, 0.999273], atol=1e-6)


def test_complex_input_power_is_radiated_lost_or_stored():
    mesh, (one, other) = two_dipoles()
    ports = [dm.Port(one.at, one.direction, voltage=2 - 3j), other]
    load = dm.Load((0.25, 0, 0), X, resistance=20, inductance=1e-7, capacitance=5e-12)
    solution = solved((mesh, ports), [90e6, 160e6], surface_impedance=0.3 + 0.2j, loads=[load])
    supplied = abs(solution.voltage) ** 2 / solution.Z_in.conj() / 2
    stored = 4 * np.pi * solution.frequency * (solution.W_m - solution.W_e)
    balance = solution.P_rad + solution.P_loss + 1j * stored
    assert_allclose(balance, supplied.transpose(*balance.dims), rtol=1e-9)
    assert_allclose(solution.P_in, balance.real, rtol=1e-9)
    assert_allclose(solution.P_rad, power_through_a_sphere(solution), rtol=2e-5)
    assert (solution.P_loss > 0.1 * solution.P_rad).all()


def test_port_matrices_are_reciprocal_and_describe_the_terminated_network():
    mesh, (one, other) = two_dipoles()
    ports = [one, dm.PlaneWave(1, 2), dm.Port(other.at, other.direction, reference_impedance=75, voltage=3j)]
    solution = solved((mesh, ports), 150e6).squeeze("frequency")
    Z, S = solution.Z_port.values, solution.S_port.values
    assert_allclose(Z, Z.T, rtol=1e-10)
    assert_allclose(solution.Z_in[0], Z[0, 0] - Z[0, 1] ** 2 / Z[1, 1], rtol=1e-10)
    assert np.isnan(solution.Z_in[1]) and solution.excitation_port.values.tolist() == [0, -1, 1]

    # The same network with real resistors in both gaps, and 1 V behind the first.
    resistors = [dm.Load(p.at, p.direction, resistance=r) for p, r in [(one, 50), (other, 75)]]
    I = solved((mesh, one), 150e6, loads=resistors).I.values.ravel()
    current = (solution.port_gap * solution.edge_length).values @ I
    assert_allclose(S[:, 0], [1 - 100 * current[0], -2 * np.sqrt(50 * 75) * current[1]], rtol=1e-9)


@pytest.mark.parametrize(
    "antenna",
    [monopole(), (dm.shapes.cylinder(0.02, 1, segments=6, cells=10), dm.Port(ORIGIN, Z)), dipole()],
    ids=["junction", "tube", "strip"],
)
def test_a_series_load_at_the_feed_adds_exactly_its_impedance(antenna):
    port, omega = antenna[1], 2 * np.pi * 120e6
    load = dm.Load(port.at, port.direction, resistance=13, inductance=2e-7, capacitance=4e-12)
    added = solved(antenna, 120e6, loads=[load]).Z_in - solved(antenna, 120e6).Z_in
    assert_allclose(added, 13 + 2e-7j * omega + 1 / (4e-12j * omega), rtol=1e-9)


@settings(derandomize=True, deadline=None, max_examples=5)
@given(seed=st.integers(0, 999))
def test_a_monopole_has_one_impedance_however_its_triangles_are_numbered(seed):
    mesh, port = monopole()
    Z_in = solved((shuffled(mesh, seed), port), 140e6).Z_in
    assert_allclose(Z_in, solved((mesh, port), 140e6).Z_in, rtol=3e-5)
    assert 10 < Z_in.real.item() < 40


def test_a_small_loop_has_its_inductance_radiation_resistance_and_efficiency():
    mesh, port = small_loop(96)
    frequency = frequency_at(1e-3, mesh)
    k, area = 2 * np.pi * frequency / c, 48 * np.sin(2 * np.pi / 96)
    lossless = solved((mesh, port), frequency).squeeze()
    resistance = Z0 * k**4 * area**2 / (6 * np.pi)
    assert_allclose(lossless.Z_in.real, resistance, rtol=2e-3)
    # One cell across the strip carries a uniform current, whose mean distance from itself is w exp(−3/2).
    assert_allclose(lossless.Z_in.imag / (k * c), mu_0 * (np.log(8 / 0.04) + 1.5 - 2), rtol=5e-3)
    assert_allclose(lossless.P_rad, lossless.P_in, rtol=1e-6)

    lossy = solved((mesh, port), frequency, surface_impedance=0.1)
    assert_allclose(lossy.P_rad, power_through_a_sphere(lossy), rtol=1e-5)
    assert_allclose(lossy.efficiency, resistance / (0.1 * 2 * np.pi / 0.04), rtol=3e-3)


@pytest.mark.parametrize("method", ["direct", "reduced"])
@pytest.mark.parametrize("loaded", [False, True])
def test_round_off_is_harmless_or_else_warned_of_in_a_loaded_matrix(method, loaded):
    mesh, port = small_loop()

    def scaled_answers(ka):
        ops = dm.operators(mesh, frequency_at(ka * np.linspace(1, 1.01, 4), mesh))
        solution = dm.solve(ops[["Z"]].compute() if loaded else ops, port, method=method).compute().squeeze()
        ka, Z_in = solution.ka, solution.Z_in
        return np.array([Z_in.imag / ka, Z_in.real / ka**4, solution.P_rad / ka**2, solution.Q * ka**3])

    expected, warned = scaled_answers(6e-4), []
    for ka in 10.0 ** -np.arange(3.5, 9.1, 0.5):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            answers = scaled_answers(ka)
        warned.append(bool(caught))
        assert all(each.category is dm.AccuracyWarning for each in caught)
        if not caught:
            assert_allclose(answers, expected, rtol=3e-5)
    assert warned[-1] == any(warned) == loaded and not warned[0]


def test_a_receiving_antenna_is_the_reciprocal_of_the_transmitting_one():
    mesh, port = monopole(0.5)
    waves = [dm.PlaneWave(1.1, 0.7, polarization) for polarization in ("theta", "phi", "rhcp", "lhcp")]
    solution = solved((mesh, [port, *waves]), 130e6)
    F = dm.far_field(solution, [1.1], [0.7]).F.isel(excitation=0).values.ravel()
    received = solution.I.values[0, 1:] @ (solution.port_gap * solution.edge_length).values[0]
    components = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5 * 1j], [0.5**0.5, -(0.5**0.5) * 1j]])
    assert_allclose(received, 4j * np.pi / (Z0 * solution.k.item()) * components @ F, rtol=1e-5)


def test_a_right_handed_wave_turns_clockwise_as_it_travels_away():
    solution = dm.solve(dm.operators(dipole()[0], 1e8), dm.PlaneWave(np.pi, 0, "rhcp"))
    field = solution.incident_field.values[0]
    now, a_quarter_period_later = field.real, (1j * field).real
    assert_allclose(np.cross(now, a_quarter_period_later), Z / 2, atol=1e-15)


def test_a_wave_gives_up_the_power_that_the_optical_theorem_says():
    solution = solved((dm.shapes.plate(1, 0.6, cells=6), dm.PlaneWave(0, 0)), 150e6, surface_impedance=30)
    forwards = dm.far_field(solution, [np.pi], [0]).F.sel(polarization="theta").values.item()
    assert_allclose(solution.P_in, 2 * np.pi / (Z0 * solution.k.item()) * forwards.imag, rtol=1e-5)
    assert "Z_in" not in solution and "port" not in solution.dims


@pytest.mark.parametrize("method", ["direct", "tiled", "reduced"])
def test_every_route_gives_what_numpy_does_with_the_operators(method):
    mesh = dm.shapes.plate(1, 0.3, cells=(24, 8))
    load = dm.Load((0.25, 0, 0), X, resistance=5)
    ops = dm.operators(mesh, [1e8, 1.01e8, 1.02e8], surface_impedance=0.5, loads=[load])
    solution = dm.solve(ops, dm.Port(ORIGIN, X, voltage=2j), method=method).isel(frequency=1).compute()
    matrices = ops[["Z_total", "R", "Xm", "Xe"]].isel(frequency=1).compute()
    I = np.linalg.solve(matrices.Z_total.values, 2j * (solution.port_gap * solution.edge_length).values[0])
    total, radiated, magnetic, electric = ((I.conj() @ L.values @ I).real for L in matrices.values())
    assert solution.attrs["method"] == method
    assert np.linalg.norm(solution.I.values[0] - I) < 1e-6 * np.linalg.norm(I)
    assert_allclose(solution.efficiency, radiated / total, rtol=1e-6)
    assert_allclose(solution.Q, max(magnetic, electric) / total, rtol=1e-6)


def test_input_impedance_pays_for_nothing_but_Z():
    mesh, port = dipole()
    with kernel_passes() as passes:
        solution = dm.solve(dm.operators(mesh, np.linspace(1e8, 2e8, 9)), [port, dm.PlaneWave(0, 0)])
        dask.compute(solution.Z_in[3], solution.efficiency[3], solution.I[3])
    assert passes == [(("Z",), solution.k[3])]


@pytest.mark.parametrize("method", ["direct", "reduced"])
@pytest.mark.parametrize("name", ["s.nc", "s.zarr"])
def test_an_interrupted_save_solves_only_what_is_unfinished(tmp_path, name, method):
    mesh, port = dipole(10)
    frequency = np.concatenate([np.linspace(1, 1.01, 4) * centre for centre in (5e7, 1e8, 2e8)])

    def solution():
        return dm.solve(dm.operators(mesh, frequency), port, method=method)

    def interrupt(done, total):
        if done > 0.45 * total:
            raise KeyboardInterrupt

    with dask.config.set(scheduler="sync"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "MAX_TASKS", 1)
        with pytest.raises(KeyboardInterrupt):
            dm.save(solution(), tmp_path / name, progress=interrupt)
    with kernel_passes() as passes:
        dm.save(solution(), tmp_path / name)
    assert {k for _, k in passes} <= set(solution().k.values[4:])
    xr.testing.assert_equal(dm.open(tmp_path / name).compute(), solution().compute())


def test_a_current_that_is_used_by_many_blocks_is_solved_once(monkeypatch):
    solves, factorize = [], direct.DenseFactorization
    monkeypatch.setattr(direct, "DenseFactorization", lambda *given: solves.append(1) or factorize(*given))
    mesh, port = dipole()
    ops = dm.operators(mesh, 1e8, chunk=20)
    dm.quadratic_form(ops.R, dm.solve(ops.assign(Z=2 * ops.Z), port).I).compute()
    assert len(solves) == 1


def test_radiation_that_is_lost_in_the_tolerance_is_warned_of():
    mesh = dm.shapes.sphere(1, subdivisions=2).joined(dm.shapes.strip(0.5, 0.02, cells=10))
    solution = dm.solve(dm.operators(mesh, 3e7), dm.Port(ORIGIN, X))
    with pytest.warns(dm.AccuracyWarning, match="radiate too little"):
        solution.Q.compute()


def test_each_part_of_a_reactive_sheet_stores_its_own_kind_of_energy():
    mesh, port = dipole()
    reactance = np.where(mesh.nodes[mesh.triangles].mean(axis=1)[:, 0] > 0, 2.0, -3.0)
    ops = dm.operators(mesh, 1e8, surface_impedance=1j * reactance)
    solution = dm.solve(ops, port).compute()
    for energy, field, part in [(solution.W_m, ops.Xm, reactance), (solution.W_e, ops.Xe, -reactance)]:
        sheet = dm.operators(mesh, 1e8, surface_impedance=part.clip(min=0)).R_ohm
        assert_allclose(energy, dm.quadratic_form(field + sheet, solution.I).real / (4e8 * np.pi), rtol=1e-9)


def test_the_blocks_of_a_single_matrix_are_tasks_of_their_own():
    ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(30, 14)), 1e8)
    tasks, _ = block_tasks([(dm.solve(ops, dm.Port(ORIGIN, X)).Z_in.data, (0, 0))], fuse=False)
    assert sum(key[0].startswith("impedance-") and key[1] == "Z" and len(key) == 5 for key in tasks) >= 6


@pytest.mark.parametrize("name", ["s.nc", "s.zarr"])
def test_stores_of_operators_and_of_solutions_give_the_same_answers(tmp_path, name):
    mesh, ports = two_dipoles()
    excitations = [*ports, dm.PlaneWave(1, 1, "lhcp", name="sky")]
    ops = dm.operators(
        mesh, np.linspace(1.4e8, 1.45e8, 4), surface_impedance=dm.Conductor(1e4, thickness=1e-3), chunk=64
    )
    fresh = dm.solve(ops, excitations).compute()
    dm.save(ops, tmp_path / f"op{name}", variables=["Z"])
    dm.save(dm.solve(dm.open(tmp_path / f"op{name}"), excitations), tmp_path / name)
    xr.testing.assert_allclose(dm.open(tmp_path / name).compute(), fresh, rtol=1e-8, atol=1e-10)
    reduced = dm.solve(dm.open(tmp_path / f"op{name}"), excitations, method="reduced").compute()
    assert_allclose(reduced.Q, fresh.Q, rtol=1e-5)


def test_a_selection_of_frequencies_is_solved_like_the_whole():
    mesh, port = dipole()
    ops = dm.operators(mesh, [1e8, 1.2e8, 1.5e8])
    whole = dm.solve(ops, port).Q.values
    assert_allclose(dm.solve(ops.sel(frequency=1.2e8), port).Q, whole[1:2], rtol=1e-10)
    assert_allclose(dm.solve(ops.isel(frequency=[2, 0]), port, method="reduced").Q, whole[[2, 0]], rtol=1e-10)


@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_a_changed_matrix_is_never_passed_over(tmp_path, method):
    mesh, port = dipole()
    ops = dm.operators(mesh, np.linspace(1e8, 1.01e8, 3))
    changed = ops.assign(Z=2 * ops.Z)
    dm.save(changed, tmp_path / "changed.zarr", variables=["Z"])
    plain = dm.solve(ops, port).compute()
    for dataset in changed, dm.open(tmp_path / "changed.zarr"):
        doubled = dm.solve(dataset, port, method=method)[["Z_in", "P_rad"]].compute()
        assert_allclose(doubled.Z_in, 2 * plain.Z_in, rtol=1e-10)
        assert_allclose(doubled.P_rad, plain.P_rad / 4, rtol=1e-10)


def test_a_matrix_loaded_into_memory_needs_no_factorization_for_each_frequency():
    mesh, port = dipole()
    ops = dm.operators(mesh, np.linspace(1e8, 1.01e8, 12))[["Z"]].compute()
    assert dm.solve(ops, port, method="reduced").full_solves.sum() <= 2


def test_a_singular_matrix_gives_a_warning_and_no_numbers():
    mesh, port = dipole(4)
    ops = dm.operators(mesh, 1e7)
    with pytest.warns(dm.AccuracyWarning, match="no digit"):
        solution = dm.solve(ops.assign(Z=0 * ops.Z), port).compute()
    assert solution.Z_port.isnull().all() and solution.Q.isnull().all()


def test_names_follow_the_inputs_and_graphs_pickle():
    def lazy(**port):
        return dm.solve(dm.operators(dipole()[0], [1e8, 2e8]), dm.Port(ORIGIN, X, **port))

    assert lazy().Q.data.name == lazy().Q.data.name != lazy(voltage=2).Q.data.name
    assert lazy().S_port.data.name != lazy(reference_impedance=75).S_port.data.name
    assert_allclose(pickle.loads(pickle.dumps(lazy().Q.data)).compute(), lazy().Q)


@pytest.mark.parametrize(
    ("excitations", "method", "message"),
    [
        ([], "auto", "nothing to solve"),
        ([ORIGIN], "auto", "not tuple"),
        (None, "auto", "not NoneType"),
        (dm.Port(ORIGIN, X), "reduce", "Did you mean 'reduced'"),
        ([dm.Port(ORIGIN, X), dm.Port(ORIGIN, -X)], "auto", "'port 2' sits in the same gap as 'port 1'"),
        ([dm.Port(basis=0, name="a"), dm.Port(basis=1, name="a")], "auto", "named 'a'"),
    ],
)
def test_bad_requests_are_refused(excitations, method, message):
    with pytest.raises(dm.InputError, match=message):
        dm.solve(dm.operators(dipole()[0], 1e8), excitations, method=method)
