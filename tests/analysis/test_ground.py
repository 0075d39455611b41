"""Antennas over a ground plane, against the same antennas beside their mirror images, and against NEC."""

import numpy as np
import pytest
from antennas import ORIGIN, Y, Z, shuffled
from images import everything, unfolding, upright, with_image
from numpy.testing import assert_allclose

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")
MESH, FOOT = everything(), dm.Port(ORIGIN, Z)
BOTH = with_image(MESH)
# With its reflection in the plane.
WAVES = dm.PlaneWave(0.7, 0.4, (1, 2j)), dm.PlaneWave(np.pi - 0.7, 0.4, (1, -2j))


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def solved(frequency, method="auto", **settings):
    """The solution over the plane, and the one in free space whose second case is the pair of waves."""
    ops = dm.operators(MESH, frequency, ground="z", **settings)
    over = dm.solve(ops, [FOOT, WAVES[0]], method=method).compute()
    free = dm.solve(dm.operators(BOTH, frequency, **settings), [FOOT, *WAVES], method="direct").compute()
    return over, free, np.stack([2 * free.I[:, 0], free.I[:, 1] + free.I[:, 2]], axis=1)


@pytest.mark.parametrize("method", ["direct", "reduced", "tiled", "compressed"])
def test_every_method_gives_half_the_impedance_of_structure_and_image(method):
    frequency = np.linspace(2e8, 2.02e8, 8) if method == "reduced" else 2e8
    over, free, I = solved(frequency, method, surface_impedance=0.5)
    assert distance(over.I.values @ unfolding(over, BOTH).T, I) < 3e-5
    assert_allclose(over.Z_in[:, 0], free.Z_in[:, 0] / 2, rtol=3e-5)
    for name, share in {"P_rad": 2, "P_loss": 2, "W_m": 2, "W_e": 2, "Q": 1}.items():
        assert_allclose(over[name][:, 0], share * free[name][:, 0], rtol=1e-4, err_msg=name)


@pytest.mark.parametrize("method", ["direct", "compressed"])
def test_a_loop_through_the_ground_keeps_its_digits_at_low_frequency(method):
    over, free, I = solved([1.0, 1e3], method)
    for part in np.real, np.imag:
        assert_allclose(part(over.Z_in[:, 0]), part(free.Z_in[:, 0]) / 2, rtol=1e-4)
    assert distance(over.I.values[:, 1] @ unfolding(over, BOTH).T, I[:, 1]) < 1e-4


def test_fields_are_those_of_structure_and_image_and_zero_below():
    over, free, _ = solved(2e8)
    points, theta, phi = [(0.1, 0.05, 0.1), (0.5, 0.3, 0), (0, 0, -0.1)], np.linspace(0, np.pi, 61), [0.3, 2]
    near, expected = (dm.near_field(each, points[:n]).compute() for each, n in [(over, 3), (free, 2)])
    for name in "E_total", "H_total":
        assert distance(near[name].values[0, 1, :2], expected[name].values[0, 1:].sum(axis=0)) < 1e-4
        assert not near[name][:, :, 2].any()
    far, expected = (dm.far_field(each, theta, phi).isel(excitation=0).compute() for each in (over, free))
    for name in "F", "directivity", "gain":
        assert distance(far[name].values[:, :31], 2 * expected[name].values[:, :31]) < 1e-4
        assert not far[name][:, 31:].any()
    of_waves = dm.far_field(dm.spherical_waves(over), theta, phi).isel(excitation=0)
    assert distance(of_waves.F.values, far.F.values) < 1e-4
    assert distance(of_waves.directivity.values, far.directivity.values) < 1e-4
    J, expected = (dm.surface_current(each).J.values[0, 0] for each in (over, free))
    assert distance(J, 2 * expected[: len(J)]) < 1e-4


def test_echoes_and_the_t_matrix():
    ops = dm.operators(MESH, 2e8, ground="z")
    echo = dm.monostatic_rcs(ops, [0.7, 2.0], 0.4).F.values[0, :, 0, 0]
    lit = dm.solve(dm.operators(BOTH, 2e8), [dm.PlaneWave(theta, 0.4) for theta in (0.7, np.pi - 0.7)])
    assert_allclose(echo, [dm.far_field(lit, 0.7, 0.4).F.values[..., 0].sum(), 0], rtol=1e-4)
    T, whole = (dm.t_matrix(each).T.values[0] for each in (ops, dm.operators(BOTH, 2e8)))
    exists = T.any(axis=0)
    assert distance(T, whole * np.outer(exists, exists)) < 1e-4
    assert_allclose(np.linalg.svd(np.eye(len(T)) + 2 * T, compute_uv=False), 1, atol=1e-4)


@pytest.mark.parametrize("method", ["direct", "compressed"])
def test_modes_are_those_of_structure_and_image_that_fit_the_plane(method):
    found = dm.characteristic_modes(dm.operators(MESH, 1e8, ground="z"), count=5, method=method).compute()
    whole = dm.characteristic_modes(dm.operators(BOTH, 1e8), count=16).compute()
    C, I = unfolding(found, BOTH), whole.I.values[0].T
    fits = np.linalg.norm(I - C @ np.linalg.lstsq(C, I)[0], axis=0) < 0.1 * np.linalg.norm(I, axis=0)
    assert_allclose(found.eigenvalue[0], whole.eigenvalue.values[0, fits][:5], rtol=1e-3)
    assert_allclose(dm.far_field(found, 0, 0).P_rad, 1, rtol=1e-4)


def test_bounds_are_those_of_the_currents_that_fit_the_plane():
    ops = dm.operators(MESH, 6e7, ground="z", surface_impedance=0.01)
    free = dm.operators(BOTH, 6e7, surface_impedance=0.01, theta=1.0, phi=2.0)
    C = unfolding(ops, BOTH)
    R, L, Xm, Xe = (C.T @ free[name].values[0] @ C / 2 for name in ("R", "R_ohm", "Xm", "Xe"))
    F = free.F.values[0, 0, 0, 0] @ C
    gain = 4 * np.pi / 376.730313 * (F @ np.linalg.solve(R + L, F.conj())).real
    assert_allclose(dm.max_gain(ops, 1.0, 2.0, "theta").gain, gain, rtol=1e-3)

    def largest(A, B):
        return np.linalg.eigvals(np.linalg.solve(B, A)).real.max()

    assert_allclose(dm.max_efficiency(ops).dissipation_factor, 1 / largest(R, L), rtol=1e-4)
    dual = max(1 / largest(R + L, nu * Xm + (1 - nu) * Xe) for nu in np.linspace(0.01, 0.99, 50))
    assert dual <= dm.min_q(ops).Q.values.item() < 1.02 * dual


def test_a_direction_below_the_plane_is_refused():
    ops = dm.operators(MESH, 1e8, ground="z", surface_impedance=1.0)
    with pytest.raises(dm.InputError, match="below the ground plane"):
        dm.solve(ops, dm.PlaneWave(2.0, 0))
    with pytest.raises(dm.InputError, match="below the ground plane"):
        dm.max_gain(ops, 2.0, 0)
    with pytest.raises(dm.InputError, match="ground plane"):
        dm.shell_currents(ops)


def test_every_way_to_place_a_port_or_a_load_finds_the_foot():
    mesh = shuffled(upright(0.25).named("post"), 1)
    expected = dm.solve(dm.operators(with_image(mesh), 3e8), FOOT).Z_in.values.item() / 2
    foot = [n for n in np.argsort(mesh.nodes[:, 1]) if mesh.nodes[n, 2] == 0]
    mesh = dm.Mesh(mesh.nodes, mesh.triangles, mesh.regions, curves={"foot": [foot[:2], foot[1:]]})
    ops = dm.operators(mesh, 3e8, ground="z")
    places = [
        {"at": ORIGIN, "direction": Z},
        {"at": ORIGIN, "direction": -Z},
        {"region": "post"},
        {"region": "foot"},
        {"ends": mesh.nodes[foot[::2]]},
        {"basis": np.flatnonzero(ops.triangle_plus < 0)},
    ]
    for place in places:
        found = dm.solve(ops, dm.Port(**place))
        assert found.Z_in.values.item() == pytest.approx(expected, rel=1e-4)
        assert_allclose(found.port_direction, [place.get("direction", Z)], atol=1e-12)
    loaded = dm.operators(mesh, 3e8, ground="z", loads=dm.Load(ORIGIN, Z, resistance=10))
    assert dm.solve(loaded, FOOT).Z_in.values.item() == pytest.approx(expected + 10, rel=1e-4)
    with pytest.warns(dm.MeshWarning, match="flows around its end"):
        dm.solve(ops, dm.Port(ends=mesh.nodes[foot[:2]]))


def test_a_compressed_matrix_holds_the_images_of_distant_parts(tmp_path):
    wall = upright(0.1, 1.6, cells=(4, 48)).rotated(Y, 0.4)
    roof = dm.shapes.plate(0.1, 1.6, cells=(3, 48)).moved((0.3, 0, 0.03))
    ops = dm.operators(wall.joined(roof, upright(0.2).moved((-0.3, 0, 0))), 4e8, ground="z")
    feeds = [dm.Port((-0.3, 0, 0), Z), WAVES[0]]
    direct = dm.solve(ops, feeds, method="direct").compute()
    dm.save(ops, tmp_path / "z.zarr", variables=["Z"], compress=True)
    stored = dm.open(tmp_path / "z.zarr")
    assert distance(stored.Z.values, ops.Z.values) < ops.tolerance
    found = dm.solve(stored, feeds, method="compressed").compute()
    assert distance(found.I.values, direct.I.values) < 2 * ops.tolerance
    for name in "P_rad", "W_m", "W_e":
        assert_allclose(found[name], direct[name], rtol=3 * ops.tolerance)


def decibels(ratio):
    return 10 * np.log10(ratio.values.ravel())


def test_a_monopole_agrees_with_nec2c():
    """nec2c 1.3: GW 1 12 0 0 0 0 0 .24 .002; GE 1; GN 1; EX 0 1 1 0 1; FR 0 1 0 0 299.792458"""
    ops = dm.operators(dm.shapes.wire([ORIGIN, 0.24 * Z], 0.002), 299792458, ground="z")
    solution = dm.solve(ops, FOOT).compute()
    assert solution.Z_in.item() == pytest.approx(38.624 + 9.211j, abs=2)
    far = dm.far_field(solution, np.radians([30, 60, 90]), 0)
    assert decibels(far.gain) == pytest.approx([-2.43, 3.40, 5.16], abs=0.05)


def test_a_helix_of_six_turns_agrees_with_nec2c():
    """nec2c 1.3, whose source is in the middle of the foot:

    GH 2 144 .22 1.32 .16 .16 .16 .16 .002; GM 0 0 0 0 0 0 0 .03 2; GW 1 1 .16 0 0 .16 0 .03 .002;
    GE 1; GN 1; EX 0 1 1 0 1; FR 0 1 0 0 299.792458
    """
    turns = np.linspace(0, 6, 145)
    coil = np.c_[0.16 * np.cos(2 * np.pi * turns), 0.16 * np.sin(2 * np.pi * turns), 0.03 + 0.22 * turns]
    helix = dm.shapes.wire([(0.16, 0, 0), *coil], 0.002, caps=False)
    ops = dm.operators(helix, 299792458, ground="z", tolerance=1e-3)
    solution = dm.solve(ops, dm.Port((0.16, 0, 0.015), Z))[["I", "Z_in"]].compute()
    assert solution.Z_in.item() == pytest.approx(227.83 - 26.25j, rel=0.03)
    far = dm.far_field(solution, np.radians([0, 20, 40]), 0)[
        ["gain", "gain_rhcp", "gain_lhcp", "axial_ratio"]
    ].compute()
    assert decibels(far.gain) == pytest.approx([9.48, 8.62, 4.37], abs=0.2)
    assert 1 / far.axial_ratio.values.ravel() == pytest.approx([0.8369, 0.8357, 0.6858], abs=0.02)
    assert (far.gain_rhcp > 20 * far.gain_lhcp).all()


def test_a_slanted_wire_takes_a_port_at_its_foot_and_just_above():
    rod = dm.shapes.wire([ORIGIN, (0.12, 0, 0.2)], 0.002, caps=False)
    over, free = dm.operators(rod, 3e8, ground="z"), dm.operators(with_image(rod), 3e8)
    along = np.array([0.12, 0, 0.2])
    found = [dm.solve(over, dm.Port(share * along, along)).Z_in.values.item() for share in (0, 1e-4)]
    assert found == pytest.approx([dm.solve(free, FOOT).Z_in.values.item() / 2] * 2, rel=2e-3)


def test_a_stub_that_stops_just_short_of_its_antenna_is_warned_of():
    mesh = upright(0.02, 0.01, (2, 1)).joined(upright(0.2, 0.01, (8, 1)).moved((0, 0, 0.022)))
    with pytest.warns(dm.MeshWarning, match="drives only the end of one conductor"):
        dm.solve(dm.operators(mesh, 3e8, ground="z"), FOOT)
