import re
from ast import literal_eval

import numpy as np
import pytest
from antennas import ORIGIN, X, Y, Z, monopole, shuffled
from hypothesis import given, settings
from hypothesis import strategies as st

import daskmom as dm
from daskmom.model.ports.gap import find_gap

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(derandomize=True, deadline=None, max_examples=12)
STRIP = dm.shapes.plate(1, 0.06, cells=(10, 3))


def centroids(mesh):
    return mesh.nodes[mesh.triangles].mean(axis=1)


def assert_raises_potential_of(mesh, port, raised, on_gap):
    """The gap is a step of 1 V up to the `raised` triangles, on the edges whose two nodes are `on_gap`."""
    plus, minus = raised[mesh.basis.triangles].astype(int).T
    expected = (minus - plus) * on_gap[mesh.basis.edge].all(axis=1)
    assert expected.any()
    gap = find_gap(mesh, port)
    assert dict(zip(*gap, strict=True)) == {n: expected[n] for n in np.flatnonzero(expected)}


def assert_cuts_at(mesh, port, x, sign=1):
    ahead = sign * (centroids(mesh)[:, 0] - x) > 0
    assert_raises_potential_of(mesh, port, ahead, np.isclose(mesh.nodes[:, 0], x))


@pytest.mark.parametrize("at", [(0.1, 0, 0), (0.1, 0.03, 0), (0.1, 0.01, 0), (0.1004, -0.02, 0.001)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_gap_spans_a_strip_from_any_point_on_it(at, sign):
    assert_cuts_at(shuffled(STRIP, 0), dm.Port(at, sign * 5 * X), 0.1, sign)


def test_a_gap_leaves_other_conductors_in_its_plane_alone():
    mesh = STRIP.joined(STRIP.moved((0, 0.07, 0)))
    x, y, _ = mesh.nodes.T
    assert_raises_potential_of(
        mesh, dm.Port(ORIGIN, X), centroids(mesh)[:, 0] > 0, (abs(x) < 1e-9) & (y < 0.035)
    )


@pytest.mark.parametrize("at", [ORIGIN, (0.02, 0, 0), (0.02 * np.cos(0.3), 0.02 * np.sin(0.3), 0)])
def test_a_gap_goes_around_the_inner_of_two_tubes(at):
    mesh = shuffled(dm.shapes.cylinder(0.02, 1, cells=8).joined(dm.shapes.cylinder(0.1, 1, cells=8)), 1)
    ring = np.linalg.norm(mesh.nodes, axis=1) < 0.021
    assert_raises_potential_of(mesh, dm.Port(at, Z), centroids(mesh)[:, 2] > 0, ring)


@seeded
@given(seed=st.integers(0, 999), tilt=st.sampled_from([0, 0.7]))
def test_a_gap_parts_a_monopole_from_its_ground_however_triangles_are_numbered(seed, tilt):
    mesh, port = monopole(tilt)
    mesh = shuffled(mesh, seed)
    post, base = centroids(mesh)[:, 2] > 1e-9, np.linalg.norm(mesh.nodes, axis=1) < 0.021
    ends = [(0, -0.02, 0), (0, 0.02, 0)]
    upwards = [dm.Port(ends=ends), dm.Port(region="post"), dm.Port(region=("ground", "post"))]
    for each in [port, dm.Port((0, 0.02, 0), Z), dm.Port(ends=ends, direction=Z), *upwards]:
        assert_raises_potential_of(mesh, each, post, base)
    for each in dm.Port(ORIGIN, -Z), dm.Port(region="post", direction=-Z), dm.Port(region="ground"):
        assert_raises_potential_of(mesh, each, ~post, base)
    functions = find_gap(mesh, port).indices
    assert_raises_potential_of(mesh, dm.Port(basis=functions, direction=Z), post, base)


@pytest.mark.parametrize("hole", [True, False])
def test_a_gap_goes_around_the_foot_of_a_tube(hole):
    ground = dm.shapes.disc(0.3, segments=12, hole=0.03)
    if not hole:
        ground = ground.joined(dm.shapes.disc(0.03, segments=12))
    mesh = shuffled(ground.joined(dm.shapes.cylinder(0.03, 0.4, cells=4).moved((0, 0, 0.2))), 2)
    foot = np.isclose(np.linalg.norm(mesh.nodes, axis=1), 0.03)
    assert_raises_potential_of(mesh, dm.Port(ORIGIN, Z), centroids(mesh)[:, 2] > 1e-9, foot)


def test_a_gap_cuts_every_arm_of_a_beam():
    flange = dm.shapes.plate(1, 0.2, cells=(4, 2))
    web = dm.shapes.plate(1, 0.1, cells=(4, 1)).rotated(X, np.pi / 2).moved((0, 0, 0.05))
    assert_cuts_at(shuffled(flange.joined(web), 3), dm.Port(ORIGIN, X), 0)


@seeded
@given(seed=st.integers(0, 999))
def test_a_gap_moves_and_turns_with_its_mesh(seed):
    axis, offset = np.random.default_rng(seed).normal(size=(2, 3))
    probe = dm.Mesh([ORIGIN, X, Y], [[0, 1, 2]])
    mesh, frame = (
        each.rotated(axis, seed % (2 * np.pi)).moved(offset).scaled(1e-3) for each in (STRIP, probe)
    )
    at, ahead, _ = frame.nodes
    port = dm.Port(at, ahead - at)
    assert_raises_potential_of(mesh, port, centroids(STRIP)[:, 0] > 0, np.isclose(STRIP.nodes[:, 0], 0))


def test_end_points_follow_a_crooked_run():
    nodes = STRIP.nodes.copy()
    on_gap = np.isclose(nodes[:, 0], 0)
    nodes[on_gap, 0] += [0, 0.008, -0.008, 0]
    mesh = dm.Mesh(nodes, STRIP.triangles)
    ahead = centroids(STRIP)[:, 0] > 0
    assert_raises_potential_of(mesh, dm.Port(ends=[(0, 0.03, 0), (0, -0.03, 0)]), ahead, on_gap)
    assert_raises_potential_of(
        mesh, dm.Port(ends=[(0, 0.03, 0), (0, -0.03, 0)], direction=-X), ~ahead, on_gap
    )


def test_basis_functions_are_oriented_alike_unless_signs_are_given():
    mesh = shuffled(STRIP, 4)
    gap = find_gap(mesh, dm.Port(ORIGIN, X))
    assert len(set(gap.signs)) == 2
    assert_cuts_at(mesh, dm.Port(basis=gap.indices), 0, gap.signs[0])
    assert find_gap(mesh, dm.Port(basis=gap.indices, signs=[1, 1, 1])).signs.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("span", "direction", "x"),
    [((0, 0.2), None, 0.1), ((-1, 1), X, 0), ((0.2, 1), None, 0.2), ((0, 0.4), X, 0.2)],
)
def test_a_region_is_cut_in_its_middle_or_at_its_only_border(span, direction, x):
    along = centroids(STRIP)[:, 0]
    mesh = dm.Mesh(
        STRIP.nodes, STRIP.triangles, {"feed": np.flatnonzero((along > span[0]) & (along < span[1]))}
    )
    assert_cuts_at(mesh, dm.Port(region="feed", direction=direction), x)


def test_a_named_curve_is_a_gap():
    line = np.flatnonzero(np.isclose(STRIP.nodes[:, 0], 0.3))
    mesh = dm.Mesh(STRIP.nodes, STRIP.triangles, curves={"feed": np.stack([line[1:], line[:-1]], axis=1)})
    assert_cuts_at(mesh, dm.Port(region="feed"), 0.3)


@pytest.mark.parametrize(
    ("at", "nearest"), [((0.03, 0, 0), 0), ((0.07, 0, 0), 0.1), ((0.2, 0, 0.3), 0.2), (500 * X, 0.4)]
)
def test_a_miss_names_the_nearest_gap_that_fits(at, nearest):
    with pytest.raises(dm.InputError, match="nearest") as refusal:
        find_gap(STRIP, dm.Port(at, X))
    offered = literal_eval(re.search(r"at=(\(.*?\))", str(refusal.value))[1])
    assert_cuts_at(STRIP, dm.Port(offered, X), nearest)


def test_a_wrong_direction_names_one_that_fits():
    mesh = dm.shapes.strip(1, 0.02)
    with pytest.raises(dm.InputError, match=r"at=\(0, 0, 0\) with direction=\(1, 0, 0\)"):
        find_gap(mesh, dm.Port(ORIGIN, Z))


def crooked(mesh, axis, size):
    """The mesh with its nodes shaken along an axis, so that no edges line up across it."""
    shift = (
        size
        * np.random.default_rng(0).choice([-1, 1], len(mesh.nodes))
        * np.linspace(0.5, 1, len(mesh.nodes))
    )
    return dm.Mesh(mesh.nodes + shift[:, None] * axis, mesh.triangles)


@pytest.mark.parametrize(
    ("straight", "axis", "form"),
    [(dm.shapes.plate(1, 0.3, cells=(20, 6)), X, "ends"), (dm.shapes.cylinder(0.1, 1, cells=20), Z, "basis")],
)
def test_a_mesh_without_a_straight_run_is_offered_a_crooked_one_that_parts_it(straight, axis, form):
    mesh = crooked(straight, axis, 0.008)
    with pytest.raises((dm.InputError, dm.MeshWarning), match=f"there: {form}=") as refusal:
        find_gap(mesh, dm.Port(ORIGIN, axis))
    offered = re.findall(r"(\w+)=(\(\(.*?\)\)|\[.*?\])", str(refusal.value).split("there:")[1].split(". ")[0])
    port = dm.Port(**{name: literal_eval(value) for name, value in offered})
    assert_raises_potential_of(mesh, port, centroids(straight) @ axis > 0, abs(straight.nodes @ axis) < 1e-9)


def test_a_gap_around_a_whole_wall_is_warned_of_where_a_strip_goes_on_from_it():
    lid = dm.shapes.plate(0.4, 1, cells=(2, 10)).moved((0.2, 0, 0))
    post = dm.shapes.plate(0.4, 0.2, cells=2).moved((0.2, 0, 0)).rotated(Y, -np.pi / 2)
    mesh = lid.joined(lid.rotated(Y, np.pi / 2), post)
    base = np.linalg.norm(mesh.nodes, axis=1) < 0.11
    assert_raises_potential_of(mesh, dm.Port(ORIGIN, Z), centroids(mesh)[:, 2] > 1e-9, base)
    with pytest.warns(dm.MeshWarning, match="along 10 edges. For the narrower one, along 2"):
        find_gap(mesh, dm.Port(ORIGIN, -Z))


def test_a_gap_that_current_can_pass_is_warned_of():
    with pytest.warns(dm.MeshWarning, match="flows around"):
        gap = find_gap(STRIP, dm.Port(ends=[(0, -0.03, 0), (0, 0.01, 0)]))
    assert len(gap.indices) == 2


@pytest.mark.parametrize(
    ("placement", "message"),
    [
        ({"basis": 10_000}, "no basis function 10000"),
        ({"region": "strp"}, "Did you mean 'strip'"),
        ({"region": "strip"}, "needs the `direction`"),
        ({"ends": [(0.04, -0.03, 0), (0, 0.03, 0)]}, r"nearest end that would fit is \(0, -0.03, 0\)"),
        ({"ends": [(0, 0.03, 0), (0, 0.03, 0)]}, "No run"),
        ({"ends": [(0, -0.03, 0), (0, 0.03, 0)], "direction": Y}, "does not cross"),
    ],
)
def test_placements_that_do_not_fit_are_refused(placement, message):
    with pytest.raises(dm.InputError, match=message):
        find_gap(STRIP.named("strip"), dm.Port(**placement))
