import numpy as np
import pytest
from antennas import ORIGIN, X, Y, Z, shuffled
from conductors import anywhere, coil, helix, impedance, tube_through, two_arms, two_rods

import daskmom as dm
from daskmom.model.ports.gap import find_gap


def test_bridged_strips_are_one_dipole():
    assert impedance(two_arms().bridged(ORIGIN, X), ORIGIN, X, 142e6) == pytest.approx(73.55 + 2.5j, abs=0.05)


def test_bridged_rods_are_one_rod():
    # A gap's capacitance depends on the cells beside it, so the whole rod has the same rings.
    arm = np.linspace(0.001, 0.05, 13)
    whole = tube_through([*-arm[::-1], 0, *arm], 1.5e-3, 12)
    bridged = two_rods(caps=False).bridged(ORIGIN, Z)
    assert bridged.areas.sum() == pytest.approx(whole.areas.sum())
    assert impedance(bridged, ORIGIN, Z, 1.4e9) == pytest.approx(impedance(whole, ORIGIN, X, 1.4e9), rel=1e-3)


@pytest.mark.parametrize("seed", range(18))
def test_bridge_turns_and_scales_with_its_mesh(seed):
    random = np.random.default_rng(seed)
    wall = 0.1 * 12 * 3e-3 * np.sin(np.pi / 12)
    plain, way, area = [
        (two_arms(), X, 0.02),
        (two_rods(caps=False), Z, wall),
        (two_rods(), Z, wall + 2 * 3 * 1.5e-3**2),
    ][seed % 3]
    mesh, at, direction, scale = anywhere(
        shuffled(plain, seed), random.uniform(-5e-4, 5e-4) * way, way, random
    )

    changed = mesh.bridged(at, direction)

    assert changed.areas.sum() == pytest.approx(area * scale**2)
    assert len(find_gap(changed, dm.Port(at, direction)).indices) == (12 if seed % 3 else 1)
    assert len(dm.Mesh(changed.nodes, changed.triangles).triangles) == len(changed.triangles)


@pytest.mark.parametrize("kind", ["strip", "tube"])
def test_bridged_coil_is_the_whole_coil(kind):
    angle = np.linspace(-3 * np.pi, 3 * np.pi, 73)
    at, direction = helix(np.array(0.0))
    halves = coil(angle[:36], kind).joined(coil(angle[37:], kind))
    expected = impedance(coil(angle, kind), at, direction, 1.2e9)
    assert impedance(halves.bridged(at, direction), at, direction, 1.2e9) == pytest.approx(expected, rel=0.05)


def post(kind, foot):
    """It reaches up to 0.24 m. The tube is as thick as the strip is, electrically."""
    if kind == "strip":
        upright = dm.shapes.strip(0.24 - foot, 0.008, cells=12).rotated(Y, np.pi / 2)
    else:
        upright = dm.shapes.cylinder(0.002, 0.24 - foot, segments=8, cells=12, caps=kind == "rod")
    return upright.moved((0, 0, 0.12 + foot / 2))


@pytest.mark.filterwarnings("ignore:Joined mesh:daskmom.MeshWarning")
@pytest.mark.parametrize(
    ("kind", "foot", "hole"),
    [("strip", 0.003, 0), ("rod", 0.003, 0), ("tube", 0, 0), ("rod", 0.003, 0.005), ("strip", 0, 0)],
)
def test_post_over_a_ground_becomes_a_monopole(kind, foot, hole):
    through = [(0, -0.004), (0, 0.004), *[(x, y) for x in (-0.03, -0.01, 0.01, 0.03) for y in (-x, 1.5 * x)]]
    drawn = dm.shapes.plate(0.6, 0.6, cells=8, through=through).joined(post("strip", 0))
    ground = dm.shapes.plate(0.6, 0.6, cells=9)
    if hole:
        ground = dm.shapes.disc(0.34, segments=24, hole=hole)
    at = 0, 0, foot / 2
    bridged = ground.joined(post(kind, foot)).bridged(at, Z)
    assert abs(impedance(bridged, at, Z, 3e8) - impedance(drawn, ORIGIN, Z, 3e8)) < 4


def test_bridge_joins_the_regions_of_its_ends():
    changed = two_arms().bridged(ORIGIN, X)
    assert [changed.areas[members].sum() for members in changed.regions.values()] == pytest.approx(
        [0.01, 0.01]
    )


@pytest.mark.parametrize(
    ("mesh", "at", "cause"),
    [
        (two_arms(), (0, 1, 0), "No strip or tube ends there"),
        (two_arms(), (0.51, 0, 0), "no metal is opposite"),
        (two_arms(opening=0.8), ORIGIN, "longer than the conductor"),
    ],
)
def test_bridge_to_nowhere_is_refused(mesh, at, cause):
    with pytest.raises(dm.InputError, match=cause):
        mesh.bridged(at, X)
