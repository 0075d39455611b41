"""Operators over a ground plane, against those of the structure and its mirror image."""

import pickle

import numpy as np
import pytest
import xarray as xr
from antennas import Y, Z, shuffled
from images import everything, unfolding, upright, with_image
from numpy.testing import assert_allclose

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")
MESH = everything()
SAMPLES = {
    "theta": [0, 0.7, np.pi / 2, 2.0],
    "phi": [0.3, 4.0],
    "points": [(0.1, 0.05, 0.1), (0.3, 0.3, 0), (1, 2, 3), (0.1, 0, -0.1)],
    "origin": (0.1, -0.1, 0),
    "surface_impedance": 2 + 1j,
}


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def pair():
    ops = dm.operators(MESH, 2e8, ground="z", chunk=32, **SAMPLES).compute()
    both = with_image(MESH)
    return ops, dm.operators(both, 2e8, tolerance=1e-7, lmax=None, **SAMPLES).compute(), unfolding(ops, both)


def test_matrices_are_half_those_of_structure_and_image(pair):
    ops, free, C = pair
    assert ops.a == pytest.approx(free.a) and ops.ground == "z"
    halved = "Z R X omega_dZ W Xm Xe ZMk ZM0 ZEk ZE0 TM TE Psi R_ohm X_surface Z_total".split()  # noqa: SIM905
    for name in halved:
        found = ops[name].values
        assert distance(found, C.T @ free[name].values @ C / 2) < ops.tolerance, name
        assert np.array_equal(found, found.swapaxes(-1, -2)), name
    for name in "p_dipole", "m_dipole":
        assert distance(ops[name].values, free[name].values @ C) < 1e-12


def test_fields_are_those_of_structure_and_image_above_the_plane_and_zero_below(pair):
    ops, free, C = pair
    for name, dim in ("F", "theta"), ("Ne", "point"), ("Nm", "point"):
        above = {dim: slice(-1)}
        assert distance(ops[name][above].values, free[name][above].values @ C) < ops.tolerance
        assert not ops[name][{dim: -1}].any()
    assert not ops.U.isel(theta=-1).any()
    on_plane = ops.Ne.values[0, 1]
    assert abs(on_plane[:2]).max() < 1e-12 * abs(on_plane[2]).max()


def test_waves_carry_the_power_of_the_half_space(pair):
    ops, free, C = pair
    S = ops.S.values[0]
    assert distance(S.T @ S, ops.R.values[0]) < ops.tolerance
    assert distance(S, free.S.values[0, : len(S)] @ C / np.sqrt(2)) < ops.tolerance
    assert S.any(axis=1).sum() == len(S) // 2


@pytest.mark.parametrize("seed", range(5))
def test_any_leaning_sheet_beside_any_body_is_half_its_mirrored_structure(seed):
    random = np.random.default_rng(seed)
    sheet = upright(0.3, 0.2, random.integers(2, 6, 2).tolist()).rotated(Y, random.uniform(-1.5, 1.5))
    body = dm.shapes.sphere(0.1, subdivisions=0).rotated(random.normal(size=3), 1.0)
    body = body.moved((0, 0.3, 10 ** random.uniform(-3, 0) - body.nodes[:, 2].min()))
    mesh, frequency = shuffled(sheet.joined(body), seed), 10 ** random.uniform(4, 8.3)
    ops, both = dm.operators(mesh, frequency, ground="z", chunk=int(random.integers(8, 80))), with_image(mesh)
    C, free = unfolding(ops, both), dm.operators(both, frequency, tolerance=1e-7)
    for name in "R", "Xm", "Xe":
        assert distance(ops[name].values, C.T @ free[name].values @ C / 2) < ops.tolerance, name


def test_metal_in_the_plane_is_a_part_of_the_ground():
    closed, hollow = (
        dm.shapes.cylinder(0.01, 0.25, segments=6, cells=6, caps=caps).moved((0, 0, 0.125))
        for caps in (True, False)
    )
    keep = closed.nodes[closed.triangles, 2].any(axis=1)
    meshes = closed, dm.Mesh(closed.nodes, closed.triangles[keep]), hollow
    ops = [dm.operators(mesh, 3e8, ground="z") for mesh in meshes]
    assert ops[0].sizes["basis"] == ops[1].sizes["basis"]
    assert [(each.triangle_plus < 0).sum() for each in ops] == [6, 6, 6]
    assert_allclose(ops[0].Z, ops[1].Z, rtol=0, atol=1e-9 * abs(ops[1].Z.values).max())


@pytest.mark.parametrize("miss", [-1e-12, 1e-12])
def test_round_off_does_not_lift_a_foot_or_sink_it(miss):
    ops = dm.operators(upright(0.25).moved((0, 0, miss)), 3e8, ground="z")
    assert (ops.triangle_plus < 0).sum() == 2


def test_what_cannot_stand_on_the_plane_is_refused():
    for mesh, settings, cause in [
        (upright(0.25).moved((0, 0, -0.01)), {}, r"below the ground plane.*up by 0\.01 m"),
        (dm.shapes.wire([(0, 0, 0), (0.1, 0, 0.2)], 0.002), {}, "needs caps=False"),
        (dm.shapes.plate(1, 1), {}, "lies in the ground plane"),
        (MESH, {"ground": "x"}, 'ground must be "z"'),
        (MESH, {"ground": True}, 'ground must be "z"'),
        (MESH, {"origin": (0, 0, 0.1)}, "origin must lie in the ground plane"),
    ]:
        with pytest.raises(dm.InputError, match=cause):
            dm.operators(mesh, 1e8, **{"ground": "z"} | settings)


def test_a_contact_that_carries_no_current_is_warned_of():
    with pytest.warns(dm.MeshWarning, match="above the ground plane"):
        dm.operators(upright(0.25).moved((0, 0, 1e-5)), 1e8, ground="z")
    bow_tie = dm.Mesh([(0, 0, 0), (-0.1, 0, 0.2), (0, 0, 0.2), (0.1, 0, 0.2)], [(0, 1, 2), (0, 2, 3)])
    with pytest.warns(dm.MeshWarning, match="single point"):
        dm.operators(bow_tie, 1e8, ground="z")


def test_the_plane_is_a_part_of_the_model():
    raised = upright(0.25).moved((0, 0, 0.1))
    over, free = (dm.operators(raised, 3e8, ground=ground) for ground in ("z", None))
    port = dm.Port((0, 0, 0.225), Z)
    found = xr.Dataset(
        {name: dm.solve(ops, port).Z_in.variable for name, ops in [("a", over), ("b", free)]}
    ).compute()
    assert abs(found.a / found.b - 1) > 1e-3
    for kept in over[["Z"]], over.drop_attrs(), pickle.loads(pickle.dumps(over[["W"]])):
        assert_allclose(dm.solve(kept, port).Z_in, found.a)
    assert_allclose(dm.solve(free.assign_attrs(ground="a note of my own"), port).Z_in, found.b)
    with pytest.raises(dm.InputError, match="ground plane was changed"):
        dm.solve(free.assign_attrs(ground="z"), port)
