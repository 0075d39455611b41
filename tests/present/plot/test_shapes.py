import numpy as np
import optima
import pytest
from matplotlib.colors import to_rgba

import daskmom as dm


def lines_in(ax, colour):
    [found] = [each for each in ax.collections[1:] if np.allclose(each.get_edgecolor()[:1], to_rgba(colour))]
    return np.array(found.get_segments())


@pytest.mark.parametrize(("draw", "colour"), [(dm.plot.shape, "0.05"), (dm.plot.current, "white")])
def test_a_removed_triangle_is_left_out_and_a_cut_is_a_line(figure, draw, colour):
    (_, triangle, function), mesh = optima.cut_by_hand(), optima.board()
    ax = draw(optima.sensitivity(), ax=figure)
    assert np.flatnonzero(ax.collections[0].get_facecolor()[:, 3] == 0).tolist() == [triangle]
    assert np.allclose(lines_in(ax, colour), mesh.nodes[mesh.basis.edge[[function]], :2])


def test_the_chassis_has_its_own_colour_and_the_region_an_outline(figure):
    left, right = figure.subfigures(2)
    paint = dm.plot.shape(optima.sensitivity(), ax=left).collections[0].get_facecolor()
    is_chassis = optima.board().nodes[optima.board().triangles, 0].mean(axis=1) < 0
    assert np.array_equal((paint == paint[is_chassis][0]).all(axis=1), is_chassis)
    outline = lines_in(dm.plot.current(optima.front(), optimum=1, ax=right), "#ff3d5a")
    assert np.linalg.norm(np.diff(outline, axis=1), axis=2).sum() == pytest.approx(2)
    assert outline[..., 0].min() == pytest.approx(0)


@pytest.mark.parametrize(
    ("objective", "aim", "sign"), [("Q", {}, -1), ("realized_gain", {"theta": 0, "phi": 0}, 1)]
)
def test_an_edge_is_blue_where_a_change_improves_the_objective(figure, objective, aim, sign):
    result = optima.sensitivity(objective, **aim)
    change = result.sensitivity.values[0]
    change = change[~np.isnan(change)]
    ax = dm.plot.sensitivity(result, frequency=50e6, ax=figure)
    [paint] = [colours for each in ax.collections[1:] if len(colours := each.get_edgecolor()) == len(change)]
    is_clear = abs(change) > 0.01 * abs(change).max()
    assert np.array_equal((paint[:, 2] > paint[:, 0])[is_clear], sign * change[is_clear] > 0)


def test_a_cut_on_the_far_side_of_a_body_is_painted_before_the_near_side(figure):
    mesh = dm.shapes.sphere(1, subdivisions=1)
    middles = mesh.nodes[mesh.basis.edge].mean(axis=1)
    kept = np.ones(len(middles), bool)
    kept[[middles[:, 0].argmin(), middles[:, 0].argmax()]] = False
    ax = dm.plot.shape(dm.solve(dm.operators(mesh, 1e7), dm.PlaneWave(0, 0), kept=kept), ax=figure)
    ax.view_init(0, 0)
    figure.draw_without_rendering()
    is_cut = (ax.collections[0].get_edgecolor()[:, :3] < 0.1).all(axis=1)
    assert (np.flatnonzero(is_cut) > len(is_cut) / 2).tolist() == [False, False, True, True]


def test_the_history_runs_over_the_generations(figure):
    ax = dm.plot.sweep(optima.shape(), "history", ax=figure)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Generation", "Best Q so far")
    assert [curve.get_ydata()[-1] for curve in ax.lines] == pytest.approx(optima.shape().Q.values)


def test_other_results_are_no_shapes():
    with pytest.raises(dm.InputError, match="no shape"):
        dm.plot.shape(optima.front())
    with pytest.raises(dm.InputError, match="every basis function"):
        dm.plot.shape(optima.shape().isel(basis=slice(5)))
