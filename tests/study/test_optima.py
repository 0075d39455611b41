"""Regions, optimal currents and shapes in studies."""

import re

import numpy as np
import pytest
from studies import lazy_results, planned, run_here

import daskmom as dm

BOARD = """
frequency = ["50 MHz", "60 MHz"]
output = {path = "out", format = "netcdf", report = false}
mesh = {shape = "plate", length = 1, width = 0.5, cells = [4, 2]}
material.surface_impedance = "0.01 ohm"
region = {name = "tip", x = {min = 0}}
port = {name = "feed", at = [0, 0, 0], direction = "x"}
"""
SEARCH = """
[optimize_shape]
frequency = "60 MHz"
region = "tip"
generations = 0
variables = "Q"
"""


def stored(folder, name):
    with dm.open(folder / "out" / f"{name}.nc") as result:
        return result.compute()


def test_a_solve_waits_for_its_shape_and_follows_it_when_that_changes(tmp_path):
    study = f"""{BOARD}
solve = {{kept = "optimize_shape", variables = ["Q", "I"]}}
topology_sensitivity = {{kept = "optimize_shape", region = "tip", frequency = "60 MHz"}}
characteristic_modes = {{count = 3, frequency = "60 MHz", variables = "eigenvalue"}}
modal_weights = {{}}
{SEARCH}"""
    assert list(run_here(planned(tmp_path, study)))[1:3] == ["optimize_shape", "solve"]
    shape, solution = stored(tmp_path, "optimize_shape"), stored(tmp_path, "solve")
    assert not shape.kept.all() and not solution.I.values[..., ~shape.kept.values[0]].any()
    assert solution.Q[1].item() == pytest.approx(shape.Q.item(), rel=1e-4)
    assert stored(tmp_path, "topology_sensitivity").objective.item() == pytest.approx(shape.Q.item())
    assert stored(tmp_path, "modal_weights").power_share.sum() == pytest.approx(1, abs=0.01)
    assert all(each.reused == each.blocks for each in run_here(planned(tmp_path, study)).values())

    other = f'{BOARD}solve = {{kept = "optimize_shape", variables = ["Q", "I"]}}{SEARCH}objective = "match"'
    run_here(planned(tmp_path, other), overwrite=True)
    kept = stored(tmp_path, "optimize_shape").kept[0]
    assert np.array_equal(stored(tmp_path, "solve").kept, kept) and not np.array_equal(kept, shape.kept[0])


def test_designs_of_different_meshes_are_each_solved_with_their_own_shape(tmp_path):
    board = BOARD.replace("[4, 2]", '["$cells", 2]')
    run_here(
        planned(
            tmp_path,
            f'{board}sweep.cells = [2, 4]\nsolve = {{kept = "optimize_shape", variables = "Q"}}{SEARCH}',
        )
    )
    shapes = stored(tmp_path, "optimize_shape")
    assert stored(tmp_path, "solve").Q[:, 1].values.ravel() == pytest.approx(
        shapes.Q.values.ravel(), rel=1e-4
    )
    assert not shapes.kept_padded[0, 0, shapes.unknowns[0].item() :].any()


def test_a_search_spares_the_gaps_of_the_other_ports(tmp_path):
    ports = 'port = [{name = "feed", at = [0, 0, 0], direction = "x"}, {at = [0.25, 0, 0], direction = "x"}]'
    found = lazy_results(planned(tmp_path, f'{re.sub("port = {.*", ports, BOARD)}{SEARCH}port = "feed"'))
    free, other = found["optimize_shape"].in_region.values, found["solve"].port_gap.values[1] != 0
    assert free.any() and other.any() and not free[other].any()


def test_expressions_know_ports_directions_and_numbers(tmp_path):
    study = f"""{BOARD}
max_gain = {{theta = 0, phi = 0, polarization = "theta", region = "tip"}}
[[optimal_current]]
maximize = "4 * pi * U(up)"
subject_to = "P_rad + P_loss == power"
given = {{up = {{theta = 0, phi = 0}}, power = 2}}
region = "tip"
[[optimal_current]]
name = "fed"
minimize = "P_rad + P_loss"
subject_to = ["feed == 1", "re(V) <= 2"]
given.V = "feed"
"""
    found = lazy_results(planned(tmp_path, study))
    assert found["optimal_current"].bound.values == pytest.approx(2 * found["max_gain"].gain.values, rel=1e-4)
    through_gap = found["solve"].port_gap.values[0] * found["solve"].edge_length.values
    assert found["fed"].I[0].values @ through_gap == pytest.approx(2, rel=1e-5)


def test_a_region_holds_the_triangles_whose_centroids_lie_in_its_box(tmp_path, seed=5):
    chance = np.random.default_rng(seed)
    for _ in range(5):
        x, y = np.sort(chance.uniform([-0.5, 0.1], [-0.1, 0.5])), chance.uniform(-0.1, 0.2)
        low = f'{{name = "low", y = {{max = {y}}}, z = [0, 0]}}'
        regions = f'[{low}, {{name = "a", x = {x.tolist()}, within = "low"}}]'
        text = re.sub("region = .*", f"region = {regions}", BOARD.replace("[4, 2]", "[4, 2], crossed = true"))
        mesh = planned(tmp_path, text).mesh
        across, up, _ = mesh.nodes[mesh.triangles].mean(axis=1).T
        assert len(across) == 32
        assert np.array_equal(mesh.regions["a"], np.flatnonzero((x[0] < across) & (across < x[1]) & (up < y)))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('[min_q]\nregion = "top"', "line 9, min_q.region: The mesh has no region 'top'. Did you mean 'tip'"),
        (
            '[solve]\nkept = "shape"',
            "line 9, solve.kept: There is no [optimize_shape] of this name. Add one.",
        ),
        (
            'optimize_shape = {}\n[solve]\nkept = "optimize_shape"',
            "line 10, solve.kept: optimize_shape finds a shape at each of 2",
        ),
        (
            '[optimize_shape]\nstart = "optimize_shape"',
            "line 9, optimize_shape.start: There is no [optimize_shape] of this name above",
        ),
        (
            '[optimize_shape]\nport = "fed"',
            "line 9, optimize_shape.port: There is no such port. Did you mean 'feed'",
        ),
        ('[optimize_shape]\nobjective = "realized_gain"', 'needs a direction, as in theta = "90 deg"'),
        ('[pareto]\nobjectives = ["q", "Q"]', "line 9, pareto.objectives: A front needs two different"),
        ("[modal_weights]", "line 8, modal_weights: This needs modes."),
        (
            '[optimal_current]\nminimize = "P_loss"\nsubject_to = ["P_rad == 1", "Prad <= 2"]',
            "line 10, optimal_current.subject_to[2]: ",
        ),
        (
            '[optimal_current]\nminimize = "re(V)"\ngiven.V = "fed"',
            "line 10, optimal_current.given.V: There is no port",
        ),
        (
            'plane_wave = {name = "R", theta = 0, phi = 0}\noptimal_current.minimize = "R"',
            "R has a meaning of its own",
        ),
    ],
)
def test_a_fault_is_told_with_its_place(tmp_path, lines, message):
    with pytest.raises(dm.InputError, match=re.escape(message)):
        lazy_results(planned(tmp_path, BOARD + lines))


def test_an_empty_box_is_told_where_the_triangles_are(tmp_path):
    with pytest.raises(dm.InputError, match=r"line 6, region.x: No triangle .* from −416.7 mm to 416.7 mm"):
        planned(tmp_path, BOARD.replace("min = 0", "min = 30"))
