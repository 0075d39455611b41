import numpy as np
import pytest
from references import CASES, Reference, relative_error
from scipy.constants import c
from scipy.linalg import null_space

import daskmom as dm
from daskmom.kernels.constants import Z0
from daskmom.kernels.integrals.impedance import impedance_blocks
from daskmom.kernels.quadrature.rules import collapsed_rule
from daskmom.model.space import space_of

BLOCKS = ["ZMk", "ZM0", "ZEk", "ZE0", "TM", "TE"]
NAMES = [*BLOCKS, "R", "X", "W"]


def frequency_of(mesh, ka):
    return ka * c / (2 * np.pi * mesh.radius)


def computed(mesh, frequency, names, **settings):
    dataset = dm.operators(mesh, frequency, **settings)[names].isel(frequency=0).compute()
    return {name: dataset[name].values for name in names}


def divergence(mesh):
    """The integral of each function's divergence over each triangle."""
    matrix = np.zeros((len(mesh.triangles), len(mesh.basis.length)))
    for side, sign in enumerate([1, -1]):
        matrix[mesh.basis.triangles[:, side], np.arange(matrix.shape[1])] = sign * mesh.basis.length
    return matrix


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("case", CASES)
def test_the_tolerance_holds_on_the_reference_cases(case, tolerance):
    reference = Reference(case)
    expected = {name: reference.matrix(name) for name in [*BLOCKS, "Z", "omega_dZ"]}
    expected |= {"R": expected["Z"].real, "X": expected["Z"].imag, "W": expected["omega_dZ"].imag}
    for name, value in computed(
        reference.mesh, reference.frequency, list(expected), tolerance=tolerance
    ).items():
        assert relative_error(value, expected[name]) < tolerance, name
        assert np.array_equal(value, value.T), name


@pytest.fixture(scope="module")
def dish():
    """A curved disc, several wavelengths wide, whose edges run from below λ/1000 to λ/5, converged."""
    flat = dm.shapes.disc(1, segments=72, hole=0.0008)
    mesh = dm.Mesh(flat.nodes + np.outer((flat.nodes**2).sum(axis=1), [0, 0, 0.3]), flat.triangles)
    wavelength = 5.001 * mesh.basis.length.max()
    assert mesh.basis.length.min() < wavelength / 1000 and len(mesh.basis.length) > 2000
    k = 2 * np.pi / wavelength
    return mesh, k, impedance_blocks(space_of(mesh).functions, None, NAMES, k, a=mesh.radius, tolerance=1e-10)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_the_tolerance_holds_on_a_large_mesh_with_edges_of_all_sizes(dish, tolerance):
    mesh, k, converged = dish
    for name, value in computed(mesh, k * c / (2 * np.pi), NAMES, tolerance=tolerance).items():
        assert relative_error(value, converged[name]) < tolerance, name


def test_the_converged_blocks_are_the_plain_integrals_between_separate_functions(dish):
    mesh, k, converged = dish
    (barycentric, weights), a = collapsed_rule(9), mesh.radius

    def sampled(n):
        corners = mesh.nodes[mesh.triangles[mesh.basis.triangles[n]]]
        r = barycentric @ corners
        charge = np.outer([1, -1], weights) * mesh.basis.length[n]
        current = charge[..., None] / 2 * (r - corners[[0, 1], mesh.basis.free[n]][:, None])
        return r.reshape(-1, 3), current.reshape(-1, 3), charge.ravel()

    plain, ours = [], []
    for m, n in np.random.default_rng(0).integers(len(mesh.basis.length), size=(300, 2)):
        (r, J, q), (r_, J_, q_) = sampled(m), sampled(n)
        R = np.linalg.norm(r[:, None] - r_, axis=2)
        if R.min() > 2 * mesh.basis.length[[m, n]].max():
            M, E, wave = J @ J_.T / (4 * np.pi * a**3), np.outer(q, q_) / (4 * np.pi * a), np.exp(-1j * k * R)
            terms = M * (wave - 1) / R, M / R, E * (wave - 1) / R, E / R, M * wave / a, E * wave / a
            plain.append([term.sum() for term in terms])
            ours.append([converged[name][m, n] for name in BLOCKS])
    assert len(plain) > 200
    for name, value, expected in zip(BLOCKS, np.transpose(ours), np.transpose(plain), strict=True):
        assert relative_error(value, expected) < 3e-9, name


def split_in_four(mesh):
    """The finer mesh, and the matrix that writes each coarse function in the fine ones."""
    corners = mesh.nodes[mesh.triangles]
    six = np.concatenate([corners, (corners[:, [1, 2, 0]] + corners[:, [2, 0, 1]]) / 2], axis=1)
    quarters = six[:, [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]]
    nodes, triangles = np.unique(quarters.reshape(-1, 3), axis=0, return_inverse=True)
    fine = dm.Mesh(nodes, triangles.reshape(-1, 3))
    # A coefficient is the current across the fine edge, seen from its minus triangle.
    minus, free = fine.basis.triangles[:, 1], fine.basis.free[:, 1]
    tip, start, end = (fine.nodes[fine.triangles[minus, (free + i) % 3]] for i in range(3))
    along = (end - start) / fine.basis.length[:, None]
    across = tip - start - along * ((tip - start) * along).sum(axis=1)[:, None]
    across /= np.linalg.norm(across, axis=1)[:, None]
    matrix = np.zeros((len(minus), len(mesh.basis.length)))
    for side, sign in enumerate([1, -1]):
        home = mesh.basis.triangles[:, side]
        scale = sign * mesh.basis.length / (2 * mesh.areas[home])
        current = ((start + end)[:, None] / 2 - corners[home, mesh.basis.free[:, side]]) * scale[:, None]
        matrix += (minus[:, None] // 4 == home) * np.einsum("fnx,fx->fn", current, across)
    return fine, matrix


@pytest.mark.parametrize("seed", range(6))
def test_a_refined_mesh_gives_the_same_operators_between_the_coarse_functions(seed):
    random = np.random.default_rng(seed)
    sheet = dm.shapes.plate(1, 1, cells=(3, 4))
    crumpled = dm.Mesh(sheet.nodes + random.normal(0, [0.04, 0.03, 0.1], sheet.nodes.shape), sheet.triangles)
    squeezed = crumpled.scaled((1, *10 ** random.uniform(-1.5, 0, 2)))
    mesh = squeezed.joined(squeezed.moved((0, 0, 10 ** random.uniform(-3, -1))))
    fine, matrix = split_in_four(mesh)
    frequency = frequency_of(mesh, 10 ** random.uniform(-2, 0))
    refined = computed(fine, frequency, NAMES, tolerance=1e-7)
    for name, value in computed(mesh, frequency, NAMES).items():
        assert relative_error(value, matrix.T @ refined[name] @ matrix) < 1e-5, name


def test_omega_dZ_is_the_finite_difference_of_Z():
    mesh = dm.shapes.cylinder(0.2, 1, cells=8, caps=True)
    frequency, step = frequency_of(mesh, 1.5), 1e-4
    ops = dm.operators(mesh, frequency * np.array([1 - step, 1, 1 + step]), tolerance=1e-7)
    Z = ops.Z.values
    assert relative_error(ops.omega_dZ[1], (Z[2] - Z[0]) / (2 * step)) < 2e-7


@pytest.mark.parametrize("chunk", [None, 13])
def test_loop_currents_of_a_tiny_body_have_the_reference_s_magnetic_reactance(chunk):
    reference = Reference("small")
    mesh, loops = reference.mesh, null_space(divergence(reference.mesh))
    ka = 2 * np.pi * reference.frequency / c * mesh.radius
    magnetic = Z0 * mesh.radius**2 * ka * (reference.matrix("ZM0") + reference.matrix("ZMk").real)
    X = dm.operators(mesh, reference.frequency, chunk=chunk).X[0].values
    assert relative_error(loops.T @ X @ loops, loops.T @ magnetic @ loops) < 1e-4


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_charges_cancel_around_the_loops_of_a_graded_mesh_in_many_blocks(tolerance):
    mesh = dm.shapes.plate(1, 0.6, cells=(18, 12), graded=True).rotated((1, 2, 3), 0.4).moved((3, 1, 2))
    loops, frequency = null_space(divergence(mesh)), frequency_of(mesh, 1e-3)
    magnetic = Z0 * mesh.radius**2 * 1e-3 * dm.operators(mesh, frequency, tolerance=1e-7).ZM0.values
    X = dm.operators(mesh, frequency, tolerance=tolerance, chunk=100).X[0].values
    assert relative_error(loops.T @ X @ loops, loops.T @ magnetic @ loops) < 1e-4
