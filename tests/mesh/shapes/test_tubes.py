"""The figures of nec2c are those of its version 1.3, for the deck beside each, at 299.8 MHz."""

import numpy as np
import pytest
from surfaces import edge_lengths, euler_characteristic, helix, is_one_conductor

import daskmom as dm
from daskmom.mesh.facts import longest_edge

pytestmark = pytest.mark.filterwarnings("error::daskmom.MeshWarning")
wire = dm.shapes.wire
UP = (0, 0, 1)
# The side of a square whose logarithmic capacity is 1, from Γ(1/4)²/(4 π^1.5).
SIDE = 1 / 0.5901703
PATHS = {
    "rod": [(0, 0, 0), (0.1, 0.2, 0.3)],
    "sharp": [(-0.03, 0, 0.25), (0, 0, 0), (0.03, 0, 0.25)],
    "helix": helix(2, 12),
    "square": [(0, 0, 0), (0.3, 0, 0), (0.3, 0.3, 0), (0, 0.3, 0), (0, 0, 0)],
    "skew loop": [(0, 0, 0), (0.25, 0, 0.1), (0.2, 0.25, 0), (0, 0.3, 0.2), (-0.1, 0.1, 0.03), (0, 0, 0)],
}


def solved(mesh, at, **settings):
    return dm.solve(dm.operators(mesh, 299.8e6, **settings), dm.Port(at, UP)).compute()


def gain(solution, phi):
    return 10 * np.log10(dm.far_field(solution, np.pi / 2, phi).gain.values.ravel())


@pytest.mark.parametrize("edge_length", [None, 0.02])
@pytest.mark.parametrize("name", PATHS)
def test_a_wire_is_a_closed_prism_of_the_length_of_its_path(name, edge_length):
    points = np.array(PATHS[name], float)
    mesh, is_loop = wire(points, 0.002, edge_length), (points[0] == points[-1]).all()
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    area = 4 * SIDE * 0.002 * length + 2 * (SIDE * 0.002) ** 2 * (not is_loop)
    assert mesh.areas.sum() == pytest.approx(area, rel=1e-3 if name == "skew loop" else 1e-6)
    assert is_one_conductor(mesh) and not len(edge_lengths(mesh, 1))
    assert euler_characteristic(mesh) == (0 if is_loop else 2)
    assert longest_edge(mesh) <= (edge_length or length / 10) * (1 + 1e-9)


def test_a_helix_of_many_points_costs_no_more_than_its_shape_needs():
    few, many = (wire(helix(2, count), 0.002) for count in (16, 2000))
    assert len(few.basis.length) <= 12 * (32 + 5) and len(many.basis.length) <= 12 * (80 + 5)
    assert many.areas.sum() == pytest.approx(4 * SIDE * 0.002 * 2 * np.hypot(0.32 * np.pi, 0.22), rel=2e-3)


@pytest.mark.parametrize("top", [(0, 0, 0.2), (0.3, 0.1, 0.1)])
@pytest.mark.parametrize("order", [1, -1])
def test_only_a_foot_is_open_and_it_lies_in_the_plane(top, order):
    mesh = wire([(0, 0, 1e-17), top][::order], 0.002, caps=False)
    assert len(edge_lengths(mesh, 1)) == (mesh.nodes[:, 2] == 0).sum() == 4
    assert mesh.nodes[:, 2].min() == 0


def test_a_wire_without_a_foot_is_open_at_both_ends():
    assert len(edge_lengths(wire([(0, 0, 0), (1, 0, 0)], 0.002, caps=False, segments=5), 1)) == 10


def test_the_reactance_of_a_short_rod_does_not_depend_on_the_section():
    ends = [(0, 0, -0.1), (0, 0, 0.1)]
    Z = [solved(wire(ends, 0.001, segments=n), (0, 0, 0)).Z_in.item() for n in (3, 4, 10)]
    # A triangle with its corners on the circle would be 9 % off.
    assert np.imag(Z[:2]) == pytest.approx(Z[2].imag, rel=0.02)


def test_a_yagi_agrees_with_nec2c():
    """GW n 41 x 0 -l/2 x 0 l/2 .001 for each rod; GE 0; EK; EX 0 2 21 0 1; RP 0 1 2 1000 90 0 0 180"""
    rods = {-0.2: 0.495, 0: 0.473, 0.25: 0.445, 0.5: 0.44, 0.75: 0.435, 1: 0.435}
    first, *others = (wire([(x, 0, -l / 2), (x, 0, l / 2)], 0.001) for x, l in rods.items())
    solution = solved(first.joined(*others), (0, 0, 0), tolerance=1e-3)
    front, back = gain(solution, [0, np.pi])
    assert front == pytest.approx(11.74, abs=0.1)
    assert front - back == pytest.approx(11.74 + 19.37, abs=1)
    assert solution.Z_in.item() == pytest.approx(34.844 + 13.575j, abs=1)


def test_a_rod_fed_between_rings_agrees_with_nec2c():
    """GW 1 41 0 0 -.24 0 0 .24 .001; GE 0; EX 0 1 28 0 1. The rings on either side give 93 and 111 Ω."""
    rod = wire([(0, 0, -0.24), (0, 0, 0.24)], 0.001)
    assert solved(rod, (0, 0, 0.48 * 7 / 41)).Z_in.item() == pytest.approx(98.979 + 10.114j, abs=2)


def test_a_loop_agrees_with_nec2c():
    """GA 1 36 .17 -5 355 .001; GE 0; EX 0 1 1 0 1; RP 0 1 2 1000 90 0 0 90"""
    angle = np.radians(np.arange(-5, 356, 10))
    points = 0.17 * np.stack([np.cos(angle), 0 * angle, np.sin(angle)], axis=1)
    solution = solved(wire(points, 0.001), points[:2].mean(axis=0))
    assert solution.Z_in.item() == pytest.approx(144.16 + 7.995j, abs=3)
    assert gain(solution, [0, np.pi / 2]) == pytest.approx([-0.23, 3.68], abs=0.1)


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        ([(0, 0, 0)], {}, "two or more points"),
        ([(0, 0, 0), (1, np.nan, 0)], {}, "Point 1 .* not finite"),
        ([(0, 0, 0), (1, 0, 0), (1, 0, 0)], {}, "Point 2 of the wire repeats"),
        ([(0, 0, 0), (1, 0, 0), (0.5, 0, 0)], {}, r"doubles back .* \(1, 0, 0\)"),
        ([(0, 0, 0), (1, 0, 0), (1, 0.002, 0), (0, 0.002, 0)], {}, "bend at .* too tight"),
        ([(0, 0, 0), (1, 0, 0), (0.5, 0.5, 0), (0.5, -0.5, 0)], {}, "crosses itself"),
        ([(0, 0, 0), (1, 0, 0.001)], {"caps": False}, "slant of the foot"),
        ([(0, 0, 0), (1, 0, 0)], {"edge_length": 1e-9}, "limit"),
        ([(0, 0, 0), (1, 0, 0)], {"caps": "no"}, "True or False"),
    ],
)
def test_an_impossible_wire_is_refused(points, options, cause):
    with pytest.raises(dm.InputError, match=cause):
        wire(points, 0.002, **options)
