import numpy as np
import pytest
from surfaces import helix

import daskmom as dm
from daskmom.model.ports.drive import coordinates, place

pytestmark = pytest.mark.filterwarnings("error::daskmom.MeshWarning")
UP = (0, 0, 1)
ROD = dm.shapes.wire([(0, 0, -0.24), (0, 0, 0.24)], 0.001)
# A foot, a right angle, a helix and a slanted foot.
PATH = np.vstack([(0.3, 0, 0), (0.3, 0, 0.05), helix(1, 12, height=0.05), (0.4, 0.3, 0)])


@pytest.fixture(scope="module")
def ops():
    return dm.operators(ROD, 3e8).compute()


def frames(mesh, ports):
    found = coordinates(mesh, place(mesh, ports))
    return found["port_position"][1], found["port_direction"][1]


def test_a_port_is_where_it_was_asked_for_all_along_a_wire():
    rng = np.random.default_rng(0)
    mesh = dm.shapes.plate(1, 1, cells=2).joined(dm.shapes.wire(PATH, 0.003))
    mesh = mesh.rotated((1, 1, 1), 2 * np.pi / 3).moved((1, 2, 3))
    path = np.roll(PATH, 1, axis=1) + np.array([1, 2, 3])
    steps = np.diff(path, axis=0) / np.linalg.norm(np.diff(path, axis=0), axis=1)[:, None]
    between = path[:-1] + rng.uniform(0.1, 0.9, (len(steps), 1)) * np.diff(path, axis=0)
    at_corners = np.vstack([steps[0], steps[1:] + steps[:-1], steps[-1]])
    for points, ways in (between, steps), (path, at_corners):
        ways = ways / np.linalg.norm(ways, axis=1)[:, None] * rng.choice([-1, 1], (len(ways), 1))
        rough = ways + rng.uniform(-0.15, 0.15, ways.shape)
        position, direction = frames(mesh, list(map(dm.Port, points, rough)))
        np.testing.assert_allclose(position, points, atol=1e-9)
        assert (direction * ways).sum(axis=1).min() > 0.7


def test_ports_between_two_rings_see_the_interpolated_admittances_of_those(ops):
    rings, inner = (
        dm.solve(ops, [dm.Port((0, 0, z), UP) for z in zs]) for zs in [(0.024, 0.048), (0.03, 0.036)]
    )
    weights = np.array([[0.75, 0.25], [0.5, 0.5]])
    np.testing.assert_allclose(inner.Y_port[0], weights @ rings.Y_port.values[0] @ weights.T, rtol=1e-6)


def test_a_load_between_rings_is_in_series_with_a_port_there_also_from_a_store(ops, tmp_path):
    feed, load = dm.Port((0, 0, 0.1), UP), dm.Load((0, 0, 0.1), (0, 0, -1), resistance=30)
    dm.save(dm.operators(ROD, 3e8, loads=load), tmp_path / "loaded.zarr", variables=["Z"])
    loaded = dm.solve(dm.open(tmp_path / "loaded.zarr"), feed)
    assert loaded.Z_in.values.item() == pytest.approx(dm.solve(ops, feed).Z_in.values.item() + 30)


def test_a_run_of_edges_at_the_point_is_used_whole():
    gaps = place(ROD.split((0, 0, 0.11), UP), dm.Port((0, 0, 0.11), UP)).gaps
    assert set(np.abs(gaps).ravel()) == {0, 1}


def test_a_drawn_gap_between_wires_is_not_taken_for_an_end():
    arm = dm.shapes.wire([(0, 0, 0.0005), (0, 0, 0.2)], 0.001)
    with pytest.raises(dm.InputError, match=r"mesh\.bridged"):
        place(arm.joined(arm.scaled(-1)), dm.Port((0, 0, 0), UP))


def test_a_wire_that_points_at_other_metal_is_doubted_only_beside_the_opening():
    arm = dm.shapes.wire([(0, 0, 0.002), (0, 0, 0.2)], 0.001)
    arms = arm.joined(arm.scaled(-1))
    assert frames(arms, dm.Port((0, 0, 0.03), UP))[0][0] == pytest.approx([0, 0, 0.03])
    with pytest.warns(dm.MeshWarning, match="drives only the end"):
        place(arms, dm.Port((0, 0, 0.004), UP))


@pytest.mark.parametrize(
    ("at", "direction", "cause"),
    [((0, 0, 0.11), (1, 0, 0), "does not follow the wire"), ((0.01, 0, 0.11), UP, "No mesh edges")],
)
def test_a_port_across_or_beside_a_wire_is_refused(at, direction, cause):
    with pytest.raises(dm.InputError, match=cause):
        place(ROD, dm.Port(at, direction))
