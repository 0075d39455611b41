import hashlib
from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest
from references import CASES, Reference

import daskmom as dm
from daskmom.kernels.geometry.cluster_tree import cluster_order

PLATE = dm.shapes.plate(2, 2, cells=2)


def test_the_count_of_functions_on_closed_open_and_separate_parts():
    sphere, plate = dm.shapes.sphere(1, subdivisions=1), dm.shapes.plate(1, 1, cells=(5, 3)).moved((0, 0, 2))
    assert len(sphere.basis.length) == 120
    assert len(plate.basis.length) == 3 * 15 - 5 - 3
    assert len(sphere.joined(plate).basis.length) == 157


def test_an_edge_of_q_triangles_pairs_its_lowest_with_each_other():
    mesh = PLATE.joined(*(PLATE.rotated((1, 0, 0), angle) for angle in (1, 2)))
    sharing = defaultdict(list)
    for number, triangle in enumerate(mesh.triangles.tolist()):
        for edge in combinations(sorted(triangle), 2):
            sharing[edge].append(number)
    assert max(map(len, sharing.values())) == 6
    expected = [[*edge, lowest, other] for edge, (lowest, *others) in sharing.items() for other in others]
    basis = mesh.basis
    assert sorted(np.hstack([basis.edge, basis.triangles]).tolist()) == sorted(expected)
    free = mesh.triangles[basis.triangles, basis.free]
    assert (free[:, :, None] != basis.edge[:, None]).all()
    assert basis.length == pytest.approx(
        np.linalg.norm(np.diff(mesh.nodes[basis.edge], axis=1)[:, 0], axis=1)
    )


@pytest.mark.parametrize("case", CASES)
def test_the_functions_are_those_of_the_reference(case):
    reference = Reference(case)
    theirs = np.c_[reference.file["triangle_plus"], reference.file["triangle_minus"]]
    assert sorted(np.sort(reference.mesh.basis.triangles).tolist()) == sorted(np.sort(theirs).tolist())


def test_flipping_triangles_changes_no_function():
    mesh = dm.shapes.sphere(1, subdivisions=2)
    flipped = dm.Mesh(mesh.nodes, np.random.default_rng(0).permuted(mesh.triangles, axis=1))
    assert np.array_equal(flipped.basis.triangles, mesh.basis.triangles)


@pytest.mark.parametrize("count", [1, 2, 5, 64, 1000])
def test_each_aligned_run_is_split_across_its_longest_extent(count):
    points = np.random.default_rng(count).normal(size=(count, 3)) * [3, 2, 1]
    order = cluster_order(points)
    assert sorted(order) == list(range(count))
    for size in 4, 8, 64, 512, 1024:
        for start in range(0, count - size // 2, size):
            run = points[order[start : start + size]]
            along = run[:, np.ptp(run, axis=0).argmax()]
            assert along[: size // 2].max() <= along[size // 2 :].min()


def test_a_run_of_functions_touches_few_more_triangles_than_it_must():
    basis = dm.shapes.sphere(1, subdivisions=4).basis
    touched = [len(np.unique(run)) for run in basis.triangles.reshape(-1, 512, 2)]
    assert max(touched) < 1.25 * 512 * 2 / 3


def test_the_order_that_stores_rely_on_never_changes():
    nodes = np.indices((10, 7, 1)).reshape(3, -1).T
    corner = np.arange(70).reshape(10, 7)[:-1, :-1].reshape(-1, 1, 1)
    mesh = dm.Mesh(nodes, (corner + np.array([[0, 7, 8], [0, 8, 1]])).reshape(-1, 3))
    assert hashlib.sha256(str(mesh.basis.triangles.tolist()).encode()).hexdigest()[:16] == "4a22323ad62df413"


def test_a_mesh_without_an_interior_edge_has_no_basis():
    with pytest.raises(dm.InputError, match="no interior edge"):
        _ = dm.Mesh(np.eye(3), [[0, 1, 2]]).basis
