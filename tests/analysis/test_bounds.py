import numpy as np
import pytest
from antennas import dipole, frequency_at
from references import DATA, Reference
from scipy.constants import physical_constants
from scipy.linalg import eigh
from scipy.special import spherical_jn

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")

Z0 = physical_constants["characteristic impedance of vacuum"][0]
PLATE = dm.shapes.plate(1, 0.5, cells=(8, 4))
SPHERE = dm.shapes.sphere(1, subdivisions=2)
COPPER = dm.Conductor(5.8e7)


def at(ka, mesh=PLATE, **settings):
    return dm.operators(mesh, frequency_at(ka, mesh), **settings)


def only(result):
    return result.isel(frequency=0).compute()


def form(matrix, I):
    return np.vdot(I, matrix @ I).real


def check_attained(bound, Xm, Xe, R):
    I = bound.I.values
    assert form(Xm, I) / form(R, I) == pytest.approx(bound.Q.item(), rel=1e-4)
    assert form(Xe, I) / form(R, I) == pytest.approx(bound.Q.item(), rel=1e-4)
    assert bound.self_resonant


def check_attained_by_operators(operators):
    bound, matrices = only(dm.min_q(operators)), only(operators[["Xm", "Xe", "R", "R_ohm"]])
    R = matrices.R.values
    check_attained(bound, matrices.Xm.values, matrices.Xe.values, R + matrices.R_ohm.values)
    assert form(R, bound.I.values) == pytest.approx(2, rel=1e-4)
    return bound


def test_the_plate_has_its_reference_bound():
    bound = check_attained_by_operators(at(0.5, dm.read_mesh(DATA / "plate.msh")))
    assert bound.Q.item() == pytest.approx(36.3675, rel=1e-5)


def test_a_small_sphere_reaches_the_limit_of_two_dipoles_despite_their_degeneracy():
    # With the energy inside, TM has Q = 1.5/(ka)³ and TE has 3/(ka)³. Together they have 1/(ka)³.
    bound = check_attained_by_operators(at(0.01, SPHERE))
    volume = np.abs(np.linalg.det(SPHERE.nodes[SPHERE.triangles])).sum() / 6
    assert bound.Q.item() * 0.01**3 * volume / (4 * np.pi / 3) == pytest.approx(1, rel=2e-3)


@pytest.mark.parametrize("case", ["small", "junction", "gap", "slivers"])
def test_the_bound_is_attained_with_the_reference_operators(case):
    reference = Reference(case)
    Z, W = reference.matrix("Z"), reference.matrix("omega_dZ").imag
    bound = only(dm.min_q(dm.operators(reference.mesh, reference.frequency, tolerance=1e-7)))
    check_attained(bound, (W + Z.imag) / 2, (W - Z.imag) / 2, Z.real)


@pytest.mark.parametrize("resistance", [0.01, 100])
def test_loss_lowers_the_bound(resistance):
    mesh = dm.shapes.plate(1, 0.5, cells=(12, 6))
    operators = at(0.3, mesh, surface_impedance=resistance)
    with pytest.warns(dm.AccuracyWarning, match="loss sets this bound"):
        bound = check_attained_by_operators(operators)
    Xm, Xe, R = (array.values[0] for array in (operators.Xm, operators.Xe, operators.Z_total.real))
    duals = [1 / eigh(R, nu * Xm + (1 - nu) * Xe, eigvals_only=True)[-1] for nu in (0.1, 0.5, 0.9)]
    assert max(duals) <= bound.Q < only(dm.min_q(at(0.3, mesh))).Q
    assert bound.efficiency.item() == pytest.approx(2 / form(R, bound.I.values), rel=1e-4)


def test_a_strip_without_room_for_a_loop_needs_tuning():
    operators = at(0.5, dipole(12)[0])
    bound, Xe, R = only(dm.min_q(operators)), operators.Xe.values[0], operators.R.values[0]
    assert not bound.self_resonant
    assert bound.Q.item() == pytest.approx(1 / eigh(R, Xe, eigvals_only=True)[-1], rel=1e-4)
    assert form(Xe, bound.I.values) / 2 == pytest.approx(bound.Q.item(), rel=1e-4)


@pytest.mark.parametrize("surface", [5j, -1j])
def test_loads_and_a_reactive_surface_store_energy(surface):
    loads = dm.Load((0, 0, 0), (1, 0, 0), inductance=1e-7, resistance=1)
    operators = at(0.5, surface_impedance=surface, loads=loads)
    held = {name: operators[name].values[0] for name in ("Xm", "Xe", "X_surface", "Z_L", "Z_total")}
    Xm = held["Xm"] + held["Z_L"].imag + held["X_surface"] * (surface.imag > 0)
    Xe = held["Xe"] - held["X_surface"] * (surface.imag < 0)
    check_attained(only(dm.min_q(operators)), Xm, Xe, held["Z_total"].real)


def test_no_fed_antenna_beats_the_bounds():
    mesh, port = dipole(16)
    operators = at([0.5, 1, 1.5], mesh, surface_impedance=COPPER)
    solution = dm.solve(operators, port).isel(excitation=0).compute()
    assert ((ratio := (solution.Q / dm.min_q(operators).Q).values) > 1).all() and (ratio < 1.5).all()
    assert (solution.efficiency < dm.max_efficiency(operators).efficiency).all()
    assert (1.5 * solution.efficiency < dm.max_gain(operators, 0, 0).gain).all()


def test_an_indefinite_stored_energy_gives_a_warning_and_nan_at_that_frequency_only():
    with pytest.warns(dm.AccuracyWarning, match="ka = 2, W is indefinite.*this large"):
        Q = dm.min_q(at([0.5, 2], SPHERE)).Q.values
    assert np.isfinite(Q[0]) and np.isnan(Q[1])


def test_round_off_on_a_tiny_structure_is_reported():
    small = only(dm.min_q(at(1e-3))).Q * 1e-9
    with pytest.warns(dm.AccuracyWarning, match="round-off keeps"):
        tiny = only(dm.min_q(at(1e-6)))
    assert abs(tiny.Q * 1e-18 / small - 1) < tiny.error_estimate
    with pytest.warns(dm.AccuracyWarning, match="Round-off has spoiled"):
        assert np.isnan(only(dm.min_q(at(1e-10))).Q)


def test_a_lossy_sphere_has_the_gain_and_efficiency_of_its_spherical_waves():
    mesh, x, l = dm.shapes.sphere(1, subdivisions=3), 1.0, np.arange(1, 20)
    j, slope = spherical_jn(l, x), spherical_jn(l, x, True)
    dissipation = 0.1 / (Z0 * np.array([x * j, j + x * slope]) ** 2)
    operators = at(x, mesh, surface_impedance=0.1)
    assert only(dm.max_efficiency(operators)).dissipation_factor == pytest.approx(dissipation.min(), rel=0.01)
    expected = ((l + 0.5) / (1 + dissipation)).sum()
    assert only(dm.max_gain(operators, 0.4, 2.0)).gain == pytest.approx(expected, rel=0.01)


def test_the_efficiency_is_that_of_the_dense_eigenproblem():
    resistance = np.linspace(0.1, 5, len(PLATE.triangles))
    operators = at(0.4, surface_impedance=resistance, loads=dm.Load((0, 0, 0), (1, 0, 0), resistance=2))
    bound, R, total = (
        only(dm.max_efficiency(operators)),
        operators.R.values[0],
        operators.Z_total.values[0].real,
    )
    assert bound.efficiency.item() == pytest.approx(eigh(R, total, eigvals_only=True)[-1], rel=1e-5)
    assert form(R, bound.I.values) == pytest.approx(2, rel=1e-5)
    assert form(total, bound.I.values) == pytest.approx(2 / bound.efficiency.item(), rel=1e-5)


# Seen along its travel, a right-handed wave that leaves along r̂ is ϑ̂ − jφ̂.
@pytest.mark.parametrize(
    ("polarization", "wanted"),
    [(None, np.eye(2)), ("phi", [[0, 1]]), ("rhcp", np.array([[1, -1j]]) / 2**0.5)],
)
def test_the_gain_is_that_of_the_dense_problem_and_of_its_current(polarization, wanted):
    mesh = Reference("junction").mesh.moved((0.3, 0.1, 0))
    operators = at(1, mesh, surface_impedance=0.05, theta=[1.1], phi=[0.6], tolerance=1e-7)
    bound = only(dm.max_gain(operators, 1.1, 0.6, polarization))
    F, total, I = (
        np.conj(wanted) @ operators.F.values[0, 0, 0],
        operators.Z_total.values[0].real,
        bound.I.values,
    )
    expected = 4 * np.pi / Z0 * np.linalg.eigvalsh(F @ np.linalg.solve(total, F.conj().T))[-1]
    assert bound.gain.item() == pytest.approx(expected, rel=1e-4)
    assert bound.directivity.item() == pytest.approx(2 * np.pi / Z0 * np.linalg.norm(F @ I) ** 2, rel=1e-4)
    assert bound.efficiency.item() == pytest.approx(2 / form(total, I), rel=1e-4)


def test_a_supergain_beyond_double_precision_is_reported():
    with pytest.warns(dm.AccuracyWarning, match="so little loss"):
        only(dm.max_gain(at(0.5, surface_impedance=1e-30), 0, 0))


def test_a_changed_loss_matrix_is_used_and_a_changed_total_is_refused():
    operators = at(0.5, surface_impedance=1, chunk=40)
    plain = only(dm.max_efficiency(operators)).dissipation_factor.item()
    doubled = only(dm.max_efficiency(operators.assign(R_ohm=2 * operators.R_ohm)))
    assert doubled.dissipation_factor.item() == pytest.approx(2 * plain)
    with pytest.raises(dm.InputError, match="dataset's Z_total"):
        only(dm.max_efficiency(operators.assign(Z_total=operators.Z_total + operators.R_ohm)))


@pytest.mark.parametrize("surface", [None, 3j, np.arange(len(PLATE.triangles)) // 30])
def test_gain_and_efficiency_need_loss_everywhere(surface):
    operators = at(0.5, surface_impedance=surface)
    for bound in dm.max_efficiency, lambda dataset: dm.max_gain(dataset, 0, 0):
        with pytest.raises(dm.InputError, match="resistance on every triangle"):
            bound(operators)
        with pytest.raises(dm.InputError, match="resistance on every triangle"):
            bound(operators[["R_ohm"]].compute()).compute()


@pytest.mark.parametrize(
    ("arguments", "culprit"),
    [((90, 0), "^theta"), ((0, [0, 1]), "^phi"), ((0, 0, "x"), "polar"), ((0, 0, (0, 0)), "^polar")],
)
def test_a_bad_direction_is_refused(arguments, culprit):
    with pytest.raises(dm.InputError, match=culprit):
        dm.max_gain(at(0.5, surface_impedance=1), *arguments)


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_bounds_come_from_a_store_and_go_to_one(tmp_path, suffix):
    operators = at([0.4, 0.6], surface_impedance=COPPER, chunk=50)
    dm.save(operators, tmp_path / f"operators{suffix}", ["Z", "W", "R_ohm"])
    reopened = dm.open(tmp_path / f"operators{suffix}")
    bounds = {
        "Q": dm.min_q,
        "efficiency": dm.max_efficiency,
        "gain": lambda dataset: dm.max_gain(dataset, 0, 0),
    }
    for name, bound in bounds.items():
        dm.save(bound(reopened), tmp_path / f"{name}{suffix}")
        expected = bound(operators.isel(frequency=1))[name].values
        assert dm.open(tmp_path / f"{name}{suffix}")[name].values[1:] == pytest.approx(expected)


def test_a_bound_on_q_that_loss_sets_is_warned_of_also_in_the_report(tmp_path):
    plate, frequency = dm.shapes.plate(1, 0.5, cells=(12, 6)), 42.676e6
    with pytest.warns(dm.AccuracyWarning, match="radiation Q.*without surface_impedance"):
        lossy = dm.min_q(dm.operators(plate, frequency, surface_impedance=10.0)).compute()
    assert lossy.efficiency.item() < 1e-3
    assert "Loss sets the bound" in dm.write_report(lossy, tmp_path / "q.html").read_text(encoding="utf-8")
    assert dm.min_q(dm.operators(plate, frequency)).Q.values.item() == pytest.approx(37.9, abs=0.05)
