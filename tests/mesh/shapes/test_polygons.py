import numpy as np
import pytest
from surfaces import edge_lengths, euler_characteristic, is_one_conductor

import daskmom as dm
from daskmom.mesh.facts import longest_edge

SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def star(rng, least, most):
    """Random corners in the order of their angles, with the area and the perimeter."""
    count = rng.integers(8, 20)
    z = rng.uniform(least, most, count) * np.exp(2j * np.pi * (np.arange(count) + rng.random(count)) / count)
    following = np.roll(z, -1)
    return np.stack([z.real, z.imag], axis=1), (z.conj() * following).imag.sum() / 2, abs(following - z).sum()


@pytest.mark.parametrize("seed", range(8))
def test_a_polygon_with_a_hole_keeps_its_area_and_its_outlines(seed):
    rng, scale = np.random.default_rng(seed), 10.0 ** (seed - 5)
    (outline, area, rim), (hole, less, more) = star(rng, 0.6 * scale, scale), star(rng, scale / 9, scale / 3)
    mesh = dm.shapes.polygon(outline[:: (-1) ** seed], 0.15 * scale, holes=[[*hole, hole[0]]])
    assert mesh.areas.sum() == pytest.approx(area - less, rel=1e-9, abs=0)
    assert edge_lengths(mesh, 1).sum() == pytest.approx(rim + more, rel=1e-9)
    assert is_one_conductor(mesh) and euler_characteristic(mesh) == 0
    assert longest_edge(mesh) <= 0.15 * scale * (1 + 1e-9)


def test_a_polygon_has_few_more_triangles_than_equilateral_ones_would_be():
    assert len(dm.shapes.polygon(SQUARE, 0.1).triangles) < 1.5 * 4 / (3**0.5 / 4 * 0.1**2)


@pytest.mark.parametrize(
    ("points", "holes", "cause"),
    [
        (SQUARE[[0, 2, 1, 3]], [], "the outline crosses or touches itself"),
        ([(0, 0), (1, 0), (2, 0)], [], "touches itself"),
        (SQUARE[[0, 1, 1, 2]], [], "point 2 repeats"),
        ([(0, 0, 0), (1, 0, 0), (0, 1, 1)], [], "z = 0"),
        (SQUARE, [SQUARE / 2 + (0.5, 0)], "hole 0 crosses or touches the outline"),
        (SQUARE, [SQUARE + 5], "hole 0 lies outside"),
        (SQUARE, [SQUARE * 2], "hole 0 lies outside"),
        (SQUARE, [SQUARE / 2, SQUARE / 4], "hole 1 lies in another hole"),
        (SQUARE, SQUARE / 2, "list of polygons"),
        (SQUARE * 1e4, [], "limit"),
    ],
)
def test_an_impossible_polygon_is_refused(points, holes, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.shapes.polygon(points, 0.5, holes)
