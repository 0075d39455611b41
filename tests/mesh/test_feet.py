import numpy as np
import pytest
from surfaces import edge_lengths, helix, is_one_conductor

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error::daskmom.MeshWarning")
wire = dm.shapes.wire
PLATE = dm.shapes.plate(1, 1, cells=4)


@pytest.mark.parametrize(
    ("ground", "points", "caps"),
    [
        (PLATE, [(0, 0, 0), (0, 0, 0.2)], True),
        (PLATE, [(0.3, 0.1, -0.1), (0.1, 0, 0)], True),
        (dm.shapes.polygon([(-1, -1), (1, 0), (0, 1)], 0.5), helix(1, 12), False),
        (dm.shapes.box(1, 0.8), [(0.5, 0, 0.1), (0.6, 0, 0.1), (0.6, 0.2, 0.1), (0.5, 0.2, 0.1)], True),
    ],
)
def test_a_foot_is_connected_all_around_and_leaves_the_face_whole(ground, points, caps):
    turned = (part.rotated((1, 2, 3), 1) for part in (ground.named("ground"), wire(points, 0.01, caps=caps)))
    mesh = dm.Mesh.joined(*turned)
    assert is_one_conductor(mesh)
    assert edge_lengths(mesh, 1).sum() == pytest.approx(edge_lengths(ground, 1).sum())
    assert mesh.selected("ground").areas.sum() == pytest.approx(ground.areas.sum())
    assert mesh.regions["ground"].max() == len(mesh.regions["ground"]) - 1


def test_a_monopole_on_a_disc_is_like_a_tube_that_shares_the_nodes_of_a_hole():
    post = dm.shapes.cylinder(0.004, 0.24, segments=12, cells=16).moved((0, 0, 0.12))
    fitted = dm.shapes.disc(0.3, segments=18, hole=0.004).joined(post)
    joined = dm.shapes.disc(0.3, segments=18).joined(wire([(0, 0, 0), (0, 0, 0.24)], 0.004))
    feed = dm.Port((0, 0, 0), (0, 0, 1))
    expected, found = (
        dm.solve(dm.operators(m, 3e8, tolerance=1e-3), feed).Z_in.values.item() for m in (fitted, joined)
    )
    assert found == pytest.approx(expected, rel=0.1)


def test_two_wires_that_end_at_one_point_are_the_bent_wire():
    points = [(0, 0, 0), (0, 0, 0.2), (0.2, 0, 0.3)]
    mesh = wire(points[:2], 0.002).joined(wire(points[:0:-1], 0.002))
    assert is_one_conductor(mesh) and not len(edge_lengths(mesh, 1)) and not len(edge_lengths(mesh, 3))
    assert mesh.areas.sum() == pytest.approx(wire(points, 0.002).areas.sum())


def test_a_thin_wire_stands_on_the_end_of_a_thick_one():
    assert is_one_conductor(wire([(0, 0, 0), (0, 0, 1)], 0.01).joined(wire([(0, 0, 1), (0, 0, 2)], 0.004)))


@pytest.mark.parametrize(
    ("other", "cause"),
    [(PLATE.moved((0.5, 0, 0)), "sticks out"), (wire([(-1, 0, 0), (1, 0, 0)], 0.01), "inside another wire")],
)
def test_an_end_that_cannot_be_connected_is_named(other, cause):
    with pytest.warns(dm.MeshWarning) as caught:
        other.joined(wire([(0, 0, 0), (0, 0, 0.2)], 0.01))
    assert "is not connected" in str(caught[0].message) and cause in str(caught[0].message)


def test_a_wire_that_stops_short_of_a_face_stays_apart():
    rod = wire([(0, 0, 0.002), (0, 0, 0.2)], 0.01)
    np.testing.assert_array_equal(PLATE.joined(rod).nodes, np.vstack([PLATE.nodes, rod.nodes]))
