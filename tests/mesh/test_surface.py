import pickle

import numpy as np
import pytest
from mesh_files import SQUARE, corners, regions, with_warnings
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

import daskmom as dm
from daskmom.mesh.enclosing import enclosing_sphere
from daskmom.mesh.surface import fingerprint

NODES, TRIANGLES = SQUARE
MESH = dm.Mesh(NODES, TRIANGLES, {"lower": [0], "upper": np.array([False, True])}, curves={"gap": [[0, 2]]})


def test_a_mesh_keeps_its_numbering_and_cannot_be_changed():
    nodes = NODES.copy()
    mesh = dm.Mesh(nodes, TRIANGLES.astype(float))
    nodes[0] = 9
    assert np.array_equal(mesh.nodes, NODES)
    assert np.array_equal(mesh.triangles, TRIANGLES)
    for array in mesh.nodes, mesh.triangles, mesh.areas, mesh.basis.length, MESH.regions["upper"]:
        assert not array.flags.writeable
    with pytest.raises(AttributeError):
        mesh.nodes = nodes


@pytest.mark.parametrize(
    ("nodes", "triangles", "culprit"),
    [
        (NODES * [[1], [1], [np.nan], [1]], TRIANGLES, "Node 2 .* not finite"),
        (NODES * 1e200, TRIANGLES, "Node 1 .* beyond"),
        (NODES[:, :2], TRIANGLES, r"shape \(n, 3\)"),
        (NODES * 1j, TRIANGLES, "real numbers"),
        ([[0, 0, 0], [1]], TRIANGLES, "rectangular"),
        (NODES, TRIANGLES + 1, "Triangle 1 refers to node 4.*1-based"),
        (NODES, TRIANGLES - 1, "Triangle 0 refers to node -1"),
        (NODES, TRIANGLES + 0.5, "node 0.5"),
        (NODES, [], "no triangles"),
        (NODES, [[0, 1, 2], [0, 3, 3]], "Triangle 1 has zero area"),
        (np.outer([0.1, 0.2, 0.7], [1, 2, 3]) + 5, [[0, 1, 2]], "Triangle 0 has zero area"),
        (NODES, [[0, 1, 2], [2, 1, 0]], "Triangle 1 repeats triangle 0"),
    ],
)
def test_bad_arrays_are_refused_with_their_culprit(nodes, triangles, culprit):
    with pytest.raises(dm.InputError, match=culprit):
        dm.Mesh(nodes, triangles)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: dm.Mesh(NODES, TRIANGLES, {"a": [2]}), "Region 'a' refers to triangle 2"),
        (lambda: dm.Mesh(NODES, TRIANGLES, {1: [0]}), "names"),
        (lambda: dm.Mesh(NODES, TRIANGLES, curves={"a": [0, 1]}), "pairs"),
        (lambda: MESH.selected("uper"), "Did you mean 'upper'"),
        (lambda: MESH.moved((1, 2)), "three finite"),
        (lambda: MESH.rotated((0, 0, 0), 1), "zero"),
        (lambda: MESH.scaled(0), "other than zero"),
        (lambda: MESH.joined([MESH]), "not list"),
        (lambda: MESH.joined(MESH, merge=-1), "distance"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(dm.InputError, match=cause):
        call()


def test_moves_agree_with_scipy_and_keep_the_names():
    axis, pivot = np.array([1.0, -2, 2]), np.array([3, 1, 4])
    mesh = MESH.rotated(axis, 0.7, about=pivot).scaled((1, -2, 3), about=pivot).moved((1, 0, 0))
    expected = Rotation.from_rotvec(0.7 * axis / 3).apply(NODES - pivot) * [1, -2, 3] + pivot + [1, 0, 0]
    assert np.allclose(mesh.nodes, expected)
    assert regions(mesh) == {"lower": [0], "upper": [1]}
    assert np.array_equal(MESH.rotated((0, 0, 5), np.pi / 2).nodes, NODES[:, [1, 0, 2]] * [-1, 1, 1])


def test_a_join_shares_edges_and_a_selection_undoes_it():
    right = MESH.moved((1, 0, 0)).named("right")
    whole, warned = with_warnings(MESH.joined, right)
    assert (len(whole.nodes), len(whole.basis.length), warned) == (6, 3, [])
    assert regions(whole) == {"lower": [0, 2], "upper": [1, 3], "right": [2, 3]}
    part = whole.selected("right")
    assert np.array_equal(corners(part), corners(right))
    assert part.nodes[part.curves["gap"]].tolist() == [[[1, 0, 0], [2, 1, 0]]]


def test_a_join_without_merging_leaves_a_slit_and_says_so():
    whole, warned = with_warnings(MESH.joined, MESH.moved((1, 0, 0)), merge=False)
    assert len(whole.basis.length) == 2
    assert "not merged" in warned[0]


def test_a_repeated_triangle_stays_in_the_regions_of_both():
    whole, warned = with_warnings(MESH.joined, MESH.selected("upper").named("again"))
    assert regions(whole)["again"] == [1]
    assert warned == ["Joined mesh: dropped 1 repeated triangle."]


def test_pickling_keeps_everything_and_the_fingerprint_tells_meshes_apart():
    copy = pickle.loads(pickle.dumps(MESH))
    assert (regions(copy), copy.curves["gap"].tolist()) == (regions(MESH), [[0, 2]])
    assert fingerprint(copy) == fingerprint(MESH) != fingerprint(MESH.moved((0, 0, 1e-300)))


def test_the_radius_is_that_of_the_smallest_sphere_around_the_triangles():
    assert dm.Mesh(np.vstack([np.eye(3), [9, 9, 9]]), [[0, 1, 2]]).radius == pytest.approx((2 / 3) ** 0.5)
    for mesh, radius in (dm.shapes.plate(3, 4), 2.5), (dm.shapes.sphere(2), 2), (dm.shapes.disc(3), 3):
        moved = mesh.rotated((1, 2, 3), 1).moved((5, 6, 7))
        assert (moved.radius, *moved.centre) == pytest.approx((radius, 5, 6, 7))


@pytest.mark.parametrize("seed", range(10))
def test_the_centre_lies_among_the_farthest_points(seed):
    """Which is the condition for a sphere around points to be the smallest."""
    points = np.random.default_rng(seed).normal(size=(40, 3)) * [1, 1, seed % 3]
    centre, radius = enclosing_sphere(points)
    distance = np.linalg.norm(points - centre, axis=1)
    farthest = points[distance > radius * (1 - 1e-12)]
    assert distance.max() == pytest.approx(radius)
    assert nnls(np.c_[farthest, np.ones(len(farthest))].T, [*centre, 1])[1] < 1e-10


def test_angle_in_degrees_is_warned_of():
    with pytest.warns(dm.MeshWarning, match=r"np\.radians\(-90\)"):
        dm.shapes.strip(1, 0.1).rotated((0, 0, 1), -90)


def test_triangles_are_selected_and_named_by_numbers_or_a_mask():
    mesh = dm.shapes.plate(1, 1, cells=4, graded=True).named("first", where=[1, 0])
    mask = np.arange(32) > 29
    assert mesh.named("last", where=mask).regions["last"].tolist() == [30, 31]
    assert mesh.selected("first", mask, [7, 1]).areas.tolist() == mesh.areas[[0, 1, 7, 30, 31]].tolist()


@pytest.mark.parametrize(
    ("where", "cause"),
    [([2], "out of range"), ([True], "one truth value"), ([0.5], "whole numbers"), ([], "no triangles")],
)
def test_a_selection_that_does_not_fit_is_refused(where, cause):
    mesh = dm.shapes.plate(1, 1, cells=(1, 1))
    for call in mesh.selected, lambda where: mesh.named("part", where):
        with pytest.raises(dm.InputError, match=cause):
            call(where)
