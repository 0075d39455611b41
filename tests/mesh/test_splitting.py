import numpy as np
import pytest
from antennas import ORIGIN, X, Z, shuffled
from conductors import anywhere, coil, helix, impedance, two_arms

import daskmom as dm
from daskmom.model.ports.gap import find_gap


def gap_length(mesh, at, direction):
    return mesh.basis.length[find_gap(mesh, dm.Port(at, direction)).indices].sum()


def test_split_tube_has_the_impedance_of_one_with_a_ring_drawn_in():
    tube = dm.shapes.cylinder(1.5e-3, 0.1, segments=20, cells=11).split(ORIGIN, Z)
    assert impedance(tube, ORIGIN, Z, 1.5e9) == pytest.approx(104.8 + 33.3j, rel=0.03)


@pytest.mark.parametrize("seed", range(24))
def test_split_keeps_the_surface_and_cuts_right_across_it(seed):
    random = np.random.default_rng(seed)
    if seed % 2:
        plain, way = dm.shapes.cylinder(0.01, 1, segments=7, cells=int(random.integers(5, 90))), Z
        across = 7 * 0.02 * np.sin(np.pi / 7)
    else:
        plain, way, across = dm.shapes.plate(1, 0.05, cells=(int(random.integers(5, 90)), 3)), X, 0.05
    mesh, at, direction, scale = anywhere(shuffled(plain, seed), random.uniform(-0.3, 0.3) * way, way, random)

    changed = mesh.split(at, direction)

    assert changed.areas.sum() == pytest.approx(mesh.areas.sum(), rel=1e-9)
    assert gap_length(changed, at, direction) == pytest.approx(scale * across, rel=1e-6)
    # The constructor would warn of cracks, overlaps and slivers.
    assert len(dm.Mesh(changed.nodes, changed.triangles).triangles) == len(changed.triangles)


@pytest.mark.parametrize(("kind", "across"), [("strip", 0.003), ("tube", 0.006)])
def test_split_cuts_one_turn_of_a_coil(kind, across):
    odd, even = (coil(np.linspace(-3 * np.pi, 3 * np.pi, count), kind) for count in (72, 73))
    at, direction = helix(np.array(0.0))
    changed = odd.split(at, direction)
    assert gap_length(changed, at, direction) == pytest.approx(across, rel=0.02)
    assert len(changed.triangles) - len(odd.triangles) <= 24
    expected = impedance(even, at, direction, 1.2e9)
    assert impedance(changed, at, direction, 1.2e9) == pytest.approx(expected, rel=0.05)


def test_regions_follow_a_split():
    changed = two_arms().split((0.19, 0, 0), X)
    assert changed.areas[changed.regions["right"]].sum() == pytest.approx(0.495 * 0.02)
    assert len(changed.regions["right"]) > len(changed.regions["left"]) == 40


@pytest.mark.parametrize(
    ("at", "cause"),
    [((2, 0, 0), "No metal crosses"), ((0.2, 0.3, 0), "nearest is at"), ((0.005, 0, 0), "bridged")],
)
def test_split_where_no_current_would_cross_is_refused(at, cause):
    with pytest.raises(dm.InputError, match=cause):
        two_arms().split(at, X)
