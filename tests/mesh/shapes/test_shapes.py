import numpy as np
import pytest

import daskmom as dm
from daskmom.mesh.defects import defects
from daskmom.mesh.triangles import side_lengths, sides_of

shapes = dm.shapes


def polygon(radius, sides):
    return sides * radius**2 * np.sin(2 * np.pi / sides) / 2


def tube(radius, length, sides):
    return 2 * sides * radius * np.sin(np.pi / sides) * length


# Each with its area, its number of rim edges and its Euler characteristic.
CASES = {
    "plate": (shapes.plate(3, 2, cells=(5, 4)), 6, 18, 1),
    "crossed": (shapes.plate(3, 2, cells=(5, 4), crossed=True), 6, 18, 1),
    "graded": (shapes.plate(3, 1.5, cells=12, graded=True), 4.5, 36, 1),
    "strip": (shapes.strip(1, 0.02, cells=10), 0.02, 22, 1),
    "icosahedron": (shapes.sphere(2, subdivisions=0), 20 * 3**0.5 / np.sin(0.4 * np.pi) ** 2, 0, 2),
    "box": (shapes.box((3, 2, 1), 0.9, through=[(0.1, -0.3)]), 22, 0, 2),
    "loop": (shapes.loop(1, 0.2, segments=9), polygon(1.1, 9) - polygon(0.9, 9), 18, 0),
    "tube": (shapes.cylinder(0.1, 2, segments=7), tube(0.1, 2, 7), 14, 0),
    "can": (shapes.cylinder(1, 2, segments=20, caps=True), tube(1, 2, 20) + 2 * polygon(1, 20), 0, 2),
    **{f"disc {n}": (shapes.disc(2, segments=n), polygon(2, n), n, 1) for n in (3, 4, 9, 36, 61)},
    **{
        f"washer {n} {hole} {m}": (
            shapes.disc(1, segments=n, hole=hole, hole_segments=m),
            polygon(1, n) - polygon(hole, m),
            n + m,
            0,
        )
        for n, hole, m in [
            (36, 0.01, 12),
            (36, 0.9, 12),
            (8, 0.1, 40),
            (60, 0.3, 3),
            (5, 0.5, 4),
            (3, 0.05, 3),
        ]
    },
}


@pytest.mark.parametrize("case", CASES)
def test_area_rim_and_topology_are_those_of_the_shape(case):
    mesh, area, rim, euler = CASES[case]
    sharing = sides_of(mesh.triangles).sharing
    assert mesh.areas.sum() == pytest.approx(area)
    assert ((sharing == 1).sum(), sharing.max()) == (rim, 2)
    assert len(mesh.nodes) - len(sharing) + len(mesh.triangles) == euler
    assert defects(mesh.nodes, mesh.triangles) == []
    directed = mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    assert len(np.unique(directed, axis=0)) == len(directed)


def test_a_sphere_has_its_nodes_on_the_sphere_and_even_edges():
    mesh = shapes.sphere(0.5, subdivisions=3)
    edges = side_lengths(mesh.nodes, mesh.triangles)
    assert len(mesh.triangles) == 1280
    assert np.linalg.norm(mesh.nodes, axis=1) == pytest.approx(0.5)
    assert edges.max() < 1.2 * edges.min()


def test_grading_follows_a_cosine():
    mesh = shapes.plate(2, 1, cells=(8, 3), graded=True)
    assert np.unique(mesh.nodes[:, 0]) == pytest.approx(-np.cos(np.pi * np.arange(9) / 8))


def test_a_crossed_plate_has_four_equal_triangles_in_each_cell():
    mesh = shapes.plate(2, 1, cells=(16, 10), crossed=True)
    assert len(mesh.basis.length) == 934 and np.allclose(mesh.areas, 2 / 640)


def test_a_plate_has_nodes_at_the_points_asked_for():
    points = [(0.123, -0.2), (0.123, 0.31)]
    nodes = shapes.plate(1, 1, cells=6, graded=True, through=points).nodes[:, :2].tolist()
    assert all(list(point) in nodes for point in points)


def test_a_box_has_short_edges_and_nodes_at_the_points_asked_for():
    mesh = shapes.box((3, 2, 1), 0.4, through=[(0.123, -0.2)])
    assert side_lengths(mesh.nodes, mesh.triangles).max() <= 0.4
    assert [0.123, -0.2, 0.5] in mesh.nodes.tolist()


@pytest.mark.filterwarnings("error")
def test_a_tube_stands_on_the_hole_of_a_disc():
    ground, post = shapes.disc(1, hole=0.02), shapes.cylinder(0.02, 0.5).moved((0, 0, 0.25))
    assert len(ground.joined(post).basis.length) == len(ground.basis.length) + len(post.basis.length) + 12


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: shapes.plate(-1, 1), "length"),
        (lambda: shapes.plate(1, 1, crossed="no"), "crossed"),
        (lambda: shapes.plate(1, 1, cells=2.5), "cells"),
        (lambda: shapes.plate(1, 1, cells=100_000), "limit"),
        (lambda: shapes.plate(1, 1, through=[(2, 0)]), "not on the plate"),
        (lambda: shapes.strip(1, np.nan), "width"),
        (lambda: shapes.sphere(1, subdivisions=12), "subdivisions"),
        (lambda: shapes.disc(1, hole=1), "hole"),
        (lambda: shapes.cylinder(1, 1, segments=2), "segments"),
        (lambda: shapes.box((1, 2), 1), "size"),
        (lambda: shapes.box(1, 1e-300), "limit"),
        (lambda: shapes.box(1, 1, through=[(0, 0, 2)]), "not on the box"),
        (lambda: shapes.loop(1, 2), "width"),
    ],
)
def test_impossible_shapes_are_refused(call, cause):
    with pytest.raises(dm.InputError, match=cause):
        call()
