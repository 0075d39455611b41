import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from antennas import frequency_at
from scipy.constants import c, physical_constants
from scipy.linalg import eigh, null_space
from scipy.sparse import csr_array
from scipy.special import spherical_jn, spherical_yn
from semidefinite import bordered, relaxation

import daskmom as dm
from daskmom.cluster import embedded

pytestmark = pytest.mark.filterwarnings("error")

Z0 = physical_constants["characteristic impedance of vacuum"][0]
PLATE = dm.shapes.plate(1, 0.5, cells=(4, 2))
PLATE = PLATE.named("tip", PLATE.nodes[PLATE.triangles, 0].mean(axis=1) > 0)
SPHERE = dm.shapes.sphere(1, subdivisions=2)
# The radius of a sphere of the same volume.
RADIUS = (np.abs(np.linalg.det(SPHERE.nodes[SPHERE.triangles])).sum() / (8 * np.pi)) ** (1 / 3)
WAVE = dm.PlaneWave(1.1, 0.6, "rhcp")
ENERGIES = ["2 * omega * W_m <= 1", "2 * omega * W_e <= 1"]


def at(ka, mesh=PLATE, **settings):
    return dm.operators(mesh, frequency_at(ka, mesh), **settings)


def best(operators, **problem):
    return dm.optimal_current(operators, **problem).isel(frequency=0).compute()


def half_form(A, I):
    return np.vdot(I, A @ I) / 2


@pytest.fixture(scope="module", params=["whole", "region", "ground"])
def case(request):
    """Operators, a region, and by plain NumPy the currents T that it allows and the matrices on them."""
    mesh = PLATE.rotated((0, 1, 0), np.pi / 2).moved((0, 0, 0.5)) if request.param == "ground" else PLATE
    ground, region = (
        ("z" if request.param == "ground" else None),
        ("tip" if request.param == "region" else None),
    )
    load = dm.Load(basis=3, resistance=2, inductance=1e-8)
    ops = at(0.7, mesh, surface_impedance=2.0, loads=load, ground=ground, theta=1.1, phi=0.6, tolerance=1e-7)
    held = ops[["R", "Z_total", "Xm", "Xe", "Z_L", "F"]].squeeze().compute()
    Z, T = held.Z_total.values, np.eye(ops.sizes["basis"])
    if region:
        T = null_space(Z[~np.isin(mesh.basis.triangles, mesh.regions["tip"]).any(axis=1)])
    F = np.array([1, 1j]) / 2**0.5 @ held.F.values
    whole = {"R": held.R.values, "loss": Z.real - held.R.values, "X": Z.imag, "Xe": held.Xe.values}
    whole |= {"Xm": held.Xm.values + held.Z_L.values.imag, "U": np.outer(F.conj(), F) / Z0}
    V = 4j * np.pi / (Z0 * ops.k.item()) * F
    return (
        ops,
        region,
        T,
        {name: T.conj().T @ A @ T / 2 for name, A in whole.items()} | {"V": T.conj().T @ V / 2},
    )


def conserved(A):
    return [
        (bordered(A["R"] + A["loss"], -A["V"]), "==", 0),
        (bordered(A["X"], 1j * A["V"]), "==", 0),
    ]


PROBLEMS = {
    "gain over Q": (
        {"maximize": "U(V)", "subject_to": ENERGIES},
        lambda A: (-A["U"], [(A["Xm"], "<=", 1), (A["Xe"], "<=", 1)]),
    ),
    "self-resonant efficiency": (
        {"minimize": "P_loss", "subject_to": ["P_rad == 1", "im(Z_total) == 0"]},
        lambda A: (A["loss"], [(A["R"], "==", 1), (A["X"], "==", 0)]),
    ),
    "scattering": (
        {"maximize": "P_rad", "subject_to": "Z_total == V"},
        lambda A: (bordered(-A["R"]), conserved(A)),
    ),
    "absorption": (
        {"maximize": "P_loss", "subject_to": "Z_total == V"},
        lambda A: (bordered(-A["loss"]), conserved(A)),
    ),
    "extinction under real power alone": (
        {"maximize": "re(V)", "subject_to": "P_rad + P_loss <= re(V)"},
        lambda A: (bordered(v=-A["V"]), conserved(A)[:1]),
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bound_is_a_semidefinite_solver_s_and_the_current_attains_it(case, name):
    (ops, region, T, matrices), (problem, posed) = case, PROBLEMS[name]
    found, (objective, constraints) = best(ops, **problem, given={"V": WAVE}, region=region), posed(matrices)
    affine, sign = len(objective) > T.shape[1], -1 if "maximize" in problem else 1
    expected = relaxation(objective, constraints, affine=affine)
    assert [found.bound, found.value] == pytest.approx([sign * expected] * 2, rel=1e-5)
    assert found.duality_gap <= found.error_estimate < 1e-7 and not found.infeasible and not found.unbounded

    a = T.conj().T @ found.I.values
    assert T @ a == pytest.approx(found.I.values, abs=1e-8 * abs(a).max())
    x = np.append(a, [1] * affine)
    assert np.vdot(x, objective @ x).real == pytest.approx(expected, rel=1e-5)
    for A, relation, limit in constraints:
        excess = np.vdot(x, A @ x).real - limit
        assert (abs(excess) if relation == "==" else excess) < 1e-6 * np.abs(x) @ np.abs(A) @ np.abs(x)


def test_the_fixed_bounds_are_the_same_problems(case):
    ops, region, _, A = case
    total = A["R"] + A["loss"]
    Q = -1 / relaxation(-total, [(A["Xm"], "<=", 1), (A["Xe"], "<=", 1)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*loss sets this bound")
        assert dm.min_q(ops, region=region).Q.values == pytest.approx([Q], rel=1e-5)
    assert 1 / best(
        ops, maximize="P_rad + P_loss", subject_to=ENERGIES, region=region
    ).bound == pytest.approx(Q, rel=1e-5)
    efficiency, gain = (eigh(top, total, eigvals_only=True)[-1] for top in (A["R"], 4 * np.pi * A["U"]))
    assert dm.max_efficiency(ops, region=region).efficiency.values == pytest.approx([efficiency])
    found = dm.max_gain(ops, WAVE.theta, WAVE.phi, "rhcp", region=region).compute()
    assert found.gain.values == pytest.approx([gain])
    assert dm.far_field(found, WAVE.theta, WAVE.phi).gain_rhcp.values.item() == pytest.approx(gain)


@pytest.mark.parametrize("ka", [0.02, 2e-4])
def test_a_small_sphere_has_the_gain_over_q_of_its_polarizabilities(ka):
    found = best(
        at(ka, SPHERE), maximize="4 * pi * U(V)", subject_to=ENERGIES, given={"V": dm.PlaneWave(1, 2)}
    )
    assert found.bound / (ka * RADIUS) ** 3 == pytest.approx((1 + 0.5**0.5) ** 2, rel=5e-3)


def test_a_self_resonant_sphere_mixes_two_triples_of_degenerate_dipoles():
    x = 0.3 * RADIUS
    j, y = ((x * f(1, x), f(1, x) + x * f(1, x, True)) for f in (spherical_jn, spherical_yn))
    dissipation, eigenvalue = 0.01 / (Z0 * np.array(j) ** 2), -np.divide(y, j)
    expected = dissipation @ np.linalg.solve([[1, 1], eigenvalue], [1, 0])
    ops = at(0.3, SPHERE, surface_impedance=0.01)
    found = best(ops, minimize="P_loss", subject_to=["P_rad == 1", "X == 0"])
    assert found.bound == pytest.approx(expected, rel=0.02)
    power = half_form(ops.Z_total.values[0], found.I.values)
    assert power == pytest.approx(1 + found.bound.item(), rel=1e-5)


def test_power_conserved_on_every_function_bounds_the_best_of_all_cuts_and_reports_its_gap():
    ops = at(1.5, dm.shapes.strip(1, 0.1, cells=3), surface_impedance=5.0)
    Z, R, given = ops.Z_total.values[0], ops.R.values[0], {"V": WAVE}
    V = Z @ dm.solve(ops, WAVE).I.values.ravel()
    for n, unit in enumerate(np.eye(len(Z))):
        given |= {f"Z{n}": np.outer(unit, Z[n]), f"V{n}": unit * V[n].conj() / 2}
    local = [f"Z{n} == re(V{n} @ I) - 1j * im(V{n} @ I)" for n in range(len(Z))]
    with pytest.warns(dm.AccuracyWarning, match="there is a duality gap"):
        found = best(ops, maximize="P_rad", subject_to=local, given=given)
    # Each function either carries no current, or meets its own equation.
    cuts = [np.array(mask) for mask in itertools.product([False, True], repeat=len(Z))]
    powers = [half_form(R[kept][:, kept], np.linalg.solve(Z[kept][:, kept], V[kept])).real for kept in cuts]
    assert found.value == pytest.approx(max(powers), rel=1e-4)
    assert (
        found.value < found.bound < best(ops, maximize="P_rad", subject_to="Z_total == V", given=given).bound
    )
    assert found.duality_gap == pytest.approx(1 - found.value / found.bound)


def test_a_multiplier_is_the_slope_of_the_bound():
    ops = at(0.5, surface_impedance=1)

    def solved(power=1.0, reactive=0.0, loss=0.2):
        return best(ops, maximize="-W", subject_to=[f"Z == {power} + {reactive}j", f"-P_loss >= -{loss}"])

    point, step = {"power": 1.0, "reactive": -80.0, "loss": 0.163}, 1e-4
    slopes = [
        (solved(**point | {name: value + step}).bound - solved(**point | {name: value - step}).bound)
        / (2 * step)
        for name, value in point.items()
    ]
    assert solved(**point).multiplier.values == pytest.approx(
        np.array([slopes[0] + 1j * slopes[1], -slopes[2]]), rel=0.01
    )


def test_linear_constraints_and_own_matrices_in_every_form_give_least_squares():
    ops = at([0.5, 0.8], theta=[0.3, 1.0], phi=0.5)
    target = np.array([1, 2j, 0.5, 0])
    transposed = xr.DataArray(
        target.reshape(2, 2), {"theta": ops.theta.values, "polarization": ["theta", "phi"]}
    ).T
    with pytest.raises(dm.InputError, match="other labels along theta"):
        dm.optimal_current(ops, minimize="W", subject_to=("F @ I", "==", transposed[:, ::-1]))
    W, F = ops.W.values, ops.F.values.reshape(2, 4, -1)
    response = np.linalg.solve(W, F.conj().mT)
    expected = (response @ np.linalg.solve(F @ response, target)[..., None])[..., 0]
    for problem in (
        {"minimize": "Xm + Xe", "subject_to": "F @ I == b"},
        {"minimize": "W", "subject_to": ("F @ I", "==", transposed)},
        {"minimize": ops.W.isel(frequency=[1, 0]), "subject_to": ("2 * G @ I - b", "==", target)},
    ):
        found = dm.optimal_current(ops, **problem, given={"b": target, "G": ops.F.compute()})
        assert found.I.values == pytest.approx(expected, rel=1e-4, abs=1e-4 * abs(expected).max())
    Psi, one = dm.sparse_operator(ops, "Psi"), ops.isel(frequency=0)
    fitted = np.linalg.solve(Psi / 2 + F[0].conj().T @ F[0], F[0].conj().T @ target)
    for own in Psi, Psi.toarray(), ops.Psi:
        found = best(
            one, minimize="abs(F @ I - b)**2 + A", given={"A": own, "b": target, "F": csr_array(F[0])}
        )
        assert found.I.values == pytest.approx(fitted, abs=1e-4 * abs(fitted).max())


def test_a_port_delivers_its_power_and_the_dataset_s_direction_gives_u():
    ops, port = at(0.5, surface_impedance=1, theta=1, phi=2), dm.Port((0, 0, 0), (1, 0, 0), voltage=2j)
    solution = dm.solve(ops, port).squeeze().compute()
    V = ops.Z_total.values[0] @ solution.I.values
    found = best(ops, maximize="re(V) - P_rad - P_loss", given={"V": port})
    assert found.bound == pytest.approx(
        np.vdot(V, np.linalg.solve(ops.Z_total.values[0].real, V)).real / 8, rel=1e-4
    )
    gain = best(ops, maximize="4 * pi * U", subject_to="re(Z_total) = 1").bound
    assert gain == pytest.approx(dm.max_gain(ops, 1, 2).gain.values.item(), rel=1e-4)


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ("infeasible", {"minimize": "W", "subject_to": "P_rad == -1"}),
        ("infeasible", {"minimize": "W", "subject_to": ["P_rad == 1", "R == 2"]}),
        ("infeasible", {"maximize": "X", "subject_to": ["re(V) >= 2", "re(V) <= 1"]}),
        ("infeasible", {"minimize": "W", "subject_to": ["m_dipole @ I == 1"]}),
        ("unbounded", {"maximize": "W", "subject_to": "re(V) == 1"}),
        ("unbounded", {"maximize": "re(V)"}),
        ("unbounded", {"maximize": "U(V)", "subject_to": "P_rad == 1"}),
        ("unbounded", {"maximize": "P_rad", "subject_to": "Z == V"}),
    ],
)
def test_infeasible_and_unbounded_problems_are_named(fault, problem):
    with pytest.warns(dm.AccuracyWarning, match=f"problem is {fault}"):
        found = best(at(0.3, dm.shapes.plate(1, 0.5, cells=(8, 4))), **problem, given={"V": WAVE})
    assert [name for name in ("infeasible", "unbounded") if found[name]] == [fault]
    assert np.isnan([found.bound, found.value, *found.I.values]).all()


def test_only_the_frequencies_at_which_q_is_too_high_are_infeasible():
    ops = at([0.4, 0.5, 0.6])
    limit = dm.min_q(ops).Q * xr.DataArray([0.999, 1.001, 2], dims="frequency")
    constraints = ["P_rad == 1", "Xm <= q", "Xe <= q"]
    with pytest.warns(dm.AccuracyWarning, match="ka = 0.4, the problem is infeasible"):
        found = dm.optimal_current(ops, minimize="Psi", subject_to=constraints, given={"q": limit}).compute()
    assert found.infeasible.values.tolist() == [True, False, False]
    assert np.isfinite(found.bound[1:]).all()


def test_a_current_of_no_fixed_size_and_an_unknown_stored_energy_are_warned_of():
    ops = at(0.5)
    with pytest.warns(dm.AccuracyWarning, match="best current is zero"):
        assert best(ops, minimize="W + 3").bound == 3
    with pytest.warns(dm.AccuracyWarning, match="energy that the change stores is unknown"):
        found = best(ops.assign(Z=ops.Z + 50j * ops.Psi), maximize="P_rad", subject_to=ENERGIES)
    assert np.isnan(found.bound) and not found.unbounded


@pytest.mark.parametrize("energy", ["W", "Xm + Xe", "W_m + W_e", "W_m"])
def test_a_finite_optimum_of_an_indefinite_energy_is_warned_of(energy):
    ops = at([1.005, 2.0], dm.shapes.sphere(1, subdivisions=2), surface_impedance=1)
    least = np.linalg.eigvalsh(ops["Xm" if energy == "W_m" else "W"].values)[:, 0]
    assert least[0] > 0 > least[1]
    with pytest.warns(dm.AccuracyWarning, match="ka = 2, the stored energy is indefinite"):
        found = dm.optimal_current(ops, minimize=energy, subject_to="P_loss == 1").bound.values
    assert found[0] > 0 > found[1]
    assert dm.optimal_current(ops, minimize="X", subject_to="P_loss == 1").bound.notnull().all()


def test_optima_and_fronts_can_be_swept_on_a_cluster():
    def optimum(resistance):
        return dm.optimal_current(
            at(0.5, surface_impedance=resistance), minimize="P_loss", subject_to="R == 1"
        )

    def front(resistance):
        return dm.pareto(at(0.5, surface_impedance=resistance), ("dissipation_factor", "Q"), 2)

    with embedded(threads=2):
        optima, fronts = (dm.sweep(each, resistance=[1.0, 3.0]).compute() for each in (optimum, front))
    ops = at(0.5)
    expected = np.array([1, 3]) / eigh(ops.R.values[0], ops.Psi.values, eigvals_only=True)[-1]
    assert optima.bound.values.ravel() == pytest.approx(expected, rel=1e-4)
    assert fronts.dissipation_factor.isel(optimum=0).values.ravel() == pytest.approx(expected, rel=1e-4)


def test_changed_operators_are_used():
    ops = at(0.5, surface_impedance=1)
    problem = {"maximize": "P_rad", "subject_to": "Z_total == V", "given": {"V": WAVE}, "region": "tip"}
    expected = best(at(0.5, surface_impedance=1 + 30j), **problem).bound
    assert best(ops.assign(Z_total=ops.Z_total + 30j * ops.Psi), **problem).bound == pytest.approx(expected)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({}, "one objective"),
        ({"minimize": "W", "maximize": "R"}, "one objective"),
        ({"minimize": "Xn"}, "In 'Xn': Unknown name"),
        ({"minimize": "Z"}, "complex"),
        ({"minimize": "W / R"}, "fix its denominator"),
        ({"minimize": "W +"}, "no expression"),
        ({"minimize": "3"}, "does not depend"),
        ({"minimize": "W / 0"}, "division by zero"),
        ({"minimize": "9**9**9 * W"}, "cannot be evaluated"),
        ({"minimize": "__import__('os').getcwd()"}, "not understood"),
        ({"minimize": "-" * 1900 + "W"}, "cannot be evaluated|no expression"),
        ({"minimize": "S"}, "S @ I"),
        ({"minimize": "re(S @ I)"}, "where one is needed"),
        ({"minimize": "U"}, "needs directions"),
        ({"minimize": "U(W)"}, "dm.PlaneWave"),
        ({"minimize": np.eye(3)}, "quadratic form needs"),
        ({"minimize": "A", "given": {"A": "text"}}, "must be a number"),
        ({"minimize": "q * W", "given": {"q": np.nan}}, "not finite"),
        ({"minimize": "W", "given": {"I": 1}}, "meaning of its own"),
        ({"minimize": at(0.5, PLATE.scaled(2)).Psi}, "another mesh"),
        ({"minimize": at(0.5).W[:, ::-1, ::-1]}, "selection along basis"),
        ({"minimize": at(0.6).W}, "not given at"),
        ({"minimize": "W", "subject_to": "R"}, "needs one of"),
        ({"minimize": "W", "subject_to": "Z <= 1"}, "complex"),
        ({"minimize": "W", "subject_to": [1]}, "A constraint is a text"),
        ({"minimize": "W", "subject_to": "p_dipole @ I == b", "given": {"b": [1, 2]}}, "3 values"),
        ({"minimize": "W", "method": "compressed"}, "needs a region"),
        ({"minimize": "W", "region": "top"}, "Did you mean 'tip'"),
    ],
)
def test_a_bad_problem_is_refused_before_anything_is_computed(problem, message):
    with pytest.raises(dm.InputError, match=message):
        dm.optimal_current(at(0.5), **problem)


def test_an_own_matrix_with_a_complex_form_is_not_minimized():
    ops = at(0.5)
    with pytest.raises(dm.InputError, match="complex"):
        best(ops, minimize=ops.Z, subject_to="R == 1")


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_a_store_holds_the_result_and_tells_one_matrix_from_another(tmp_path, suffix):
    ops, path = at([0.5, 0.6]), tmp_path / f"optimum{suffix}"

    def posed(factor):
        return dm.optimal_current(ops, minimize=factor * ops.Psi.values, subject_to=["Z == 1", "W >= 2"])

    dm.save(posed(1), path)
    dm.save(posed(1), path)
    xr.testing.assert_allclose(dm.open(path).multiplier, posed(1).multiplier)
    assert dm.far_field(dm.open(path), 0, 0).P_rad.values == pytest.approx([1, 1])
    with pytest.raises(dm.InputError, match="other settings"):
        dm.save(posed(2), path)


def test_the_tip_of_a_plate_has_its_reference_bound_by_both_methods():
    plate = dm.shapes.plate(1, 0.5, cells=(16, 8))
    tip = plate.nodes[plate.triangles, 0].mean(axis=1) > 0.375
    ops = dm.operators(plate.named("tip", tip), 0.5 * c / (2 * np.pi * plate.radius))
    for region, method in ("tip", "direct"), (tip, "compressed"):
        found = dm.min_q(ops, region=region, method=method).compute()
        assert found.Q.item() == pytest.approx(124.48, abs=0.005)
        voltage = ops.Z.values[0] @ found.I.values[0]
        assert abs(voltage[~found.in_region]).max() < 1e-4 * abs(voltage).max()


def test_a_region_needs_loss_only_where_the_current_is_free():
    ops = at(0.5, surface_impedance={"tip": 1.0})
    assert 0 < dm.max_efficiency(ops, region="tip").efficiency.values.item() < 1
    with pytest.raises(dm.InputError, match="resistance on every triangle"):
        dm.max_efficiency(ops, region=np.arange(len(PLATE.triangles)))
