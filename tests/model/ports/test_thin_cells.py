"""Gaps are found in cells of any shape."""

import numpy as np
import pytest
from antennas import ORIGIN, X, shuffled
from conductors import anywhere, impedance, strip_through, tube_through

import daskmom as dm
from daskmom.model.ports.gap import find_gap


def test_wide_strip_of_short_cells_has_the_impedance_of_its_middle_edge():
    strip = dm.shapes.strip(1, 0.1, cells=300)
    assert impedance(strip, ORIGIN, X, 142e6) == pytest.approx(85.89 - 0.63j, abs=0.02)


def test_lines_of_nodes_close_to_the_gap_are_not_taken_into_it():
    strip = dm.shapes.plate(1, 0.02, cells=(40, 1), through=[(-5e-4, 0.01), (0, 0.01), (5e-4, 0.01)])
    assert impedance(strip, ORIGIN, X, 142e6) == pytest.approx(73.58 + 1.59j, abs=0.02)


@pytest.mark.filterwarnings("ignore:.*(thin|sliver triangles|needle):daskmom.MeshWarning")
@pytest.mark.parametrize("seed", range(60))
def test_gap_is_the_line_of_edges_at_any_aspect_ratio_rotation_and_scale(seed):
    random = np.random.default_rng(seed)
    step = 10 ** random.uniform(-3, 2.5)
    near = np.cumsum(step * random.uniform(0.5, 2, (2, 3)), axis=1)
    x = np.r_[-near[0, -1] - 30 - step, -near[0, ::-1], 0, near[1], near[1, -1] + 30 + step]
    if seed % 2:
        flat, at = tube_through(x, 0.5, random.integers(3, 12)), ORIGIN
    else:
        flat = strip_through(x, np.linspace(-0.5, 0.5, random.integers(2, 6)))
        at = 0, random.uniform(-0.45, 0.45), 0
    flat = shuffled(flat, seed)
    mesh, at, direction, _ = anywhere(flat, at, X, random)

    gap = find_gap(mesh, dm.Port(at, direction))

    on_line = (flat.nodes[mesh.basis.edge][:, :, 0] == 0).all(axis=1)
    assert gap.indices.tolist() == np.flatnonzero(on_line).tolist()
    behind = flat.nodes[mesh.triangles[mesh.basis.triangles[gap.indices, 0]]].mean(axis=1)[:, 0] < 0
    assert gap.signs.tolist() == np.where(behind, 1, -1).tolist()
