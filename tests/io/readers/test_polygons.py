import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from daskmom.io.readers.polygons import triangulated


def signed_areas(outline, triangles):
    a, b, c = outline[triangles.T]
    return ((b - a).conj() * (c - a)).imag / 2


def assert_tiled(outline, seed):
    """Triangles that all turn as the outline does, and add up to its area, neither overlap nor stick out."""
    nodes = Rotation.random(rng=seed).apply(np.c_[outline.real, outline.imag, 0 * outline.real]) + 5
    size = len(outline)
    from_each_corner = (np.arange(size) + np.arange(size)[:, None]) % size
    areas = signed_areas(outline, triangulated(nodes, from_each_corner)).reshape(size, size - 2)
    assert areas.min() > 1e-9
    assert areas.sum(axis=1) == pytest.approx((outline.conj() * np.roll(outline, -1)).imag.sum() / 2)


@pytest.mark.parametrize("seed", range(25))
def test_stars_are_tiled(seed):
    random = np.random.default_rng(seed)
    size = 4 + seed
    turns = (np.arange(size) + random.uniform(0, 0.8, size)) / size
    assert_tiled(random.uniform(0.2, 1, size) * np.exp(2j * np.pi * turns), seed)


@pytest.mark.parametrize(
    "outline",
    [
        [0, 4 + 1j, 2j, 3.5 + 1j],
        [0, 1, 2, 1 + 5j],
        [0, 1, 2, 3, 3 + 1j, 2 + 1j, 1 + 1j, 1j],
        [0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j],
        [0, 5, 5 + 3j, 4 + 3j, 4 + 1j, 3 + 1j, 3 + 3j, 2 + 3j, 2 + 1j, 1 + 1j, 1 + 3j, 3j],
        [0, 3, 3 + 3j, 3j, 0, 1 + 1j, 1 + 2j, 2 + 2j, 2 + 1j, 1 + 1j],
    ],
    ids=["dart", "split side", "nodes along sides", "L", "comb", "keyhole"],
)
def test_concave_and_straight_corners_are_respected(outline):
    for seed in range(5):
        assert_tiled(np.array(outline, complex), seed)


def test_a_quadrilateral_is_cut_along_its_shorter_diagonal_or_else_its_first():
    nodes = np.array([[0, 0, 0], [1, 0, 0], [1.00001, 1, 0], [0, 1, 0], [2, 1, 0]])
    triangles = triangulated(nodes, np.array([[0, 1, 2, 3], [0, 1, 4, 2]]))
    assert np.sort(triangles).tolist() == [[0, 1, 2], [0, 2, 3], [1, 2, 4], [0, 1, 2]]
