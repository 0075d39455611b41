import numpy as np
import pytest
import shown

import daskmom as dm


def fields(points):
    return dm.near_field(shown.dipole().isel(frequency=4), points)


def test_distant_field_along_a_line_falls_by_20_db_a_decade(figure):
    ax = dm.plot.near_field(fields([(0, 0, 1000), (0, 0, 10_000), (0, 0, 100)]), ax=figure)
    assert ax.get_xlabel() == "z (m)"
    assert np.diff(ax.lines[0].get_ydata()) == pytest.approx([-20, -20], abs=0.01)


def test_map_leaves_out_points_on_the_metal(figure):
    grid = [(x, y, 0) for x in (-1, 0.1, 1, 2) for y in (-1, 0, 1)]
    with pytest.warns(dm.AccuracyWarning):
        near = fields(grid)
    colours = dm.plot.near_field(near, quantity="H", ax=figure).collections[0]
    corners = np.concatenate([path.vertices for path in colours.get_paths()])
    assert len(corners) and not (corners == (0.1, 0)).all(axis=1).any()


def test_scattered_points_are_dots_in_space(figure):
    ax = dm.plot.near_field(fields(np.random.default_rng(0).uniform(1, 2, (9, 3))), ax=figure)
    assert ax.name == "3d" and ax.collections[0].get_array().size == 9
