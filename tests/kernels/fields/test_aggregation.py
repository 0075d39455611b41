import numpy as np
import pytest
from references import relative_error

import daskmom as dm
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields import aggregation
from daskmom.kernels.fields.aggregation import aggregated_far_field, aggregation_rows
from daskmom.kernels.fields.far_field import far_field_rows, rule_degree
from daskmom.model.model import model_of

GRID = np.linspace(-0.3, 2 * np.pi, 61), np.linspace(0, 7, 71)
SOME = np.repeat(GRID[0][::10], 8), np.tile(GRID[1][::10], 7)


@pytest.fixture(autouse=True)
def small_boxes(monkeypatch):
    monkeypatch.setattr(aggregation, "LEAF", 64)
    monkeypatch.setattr(aggregation, "GROUP", 256)


def space_of(mesh):
    return model_of(dm.operators(mesh, 1e8)).formulation.space


@pytest.mark.parametrize("apart", [2.5, 300], ids=["compact", "with a box across a gap"])
def test_aggregation_gives_the_field_that_is_integrated_in_each_direction(apart):
    ball = dm.shapes.sphere(1, subdivisions=2)
    space, k = space_of(ball.joined(dm.shapes.plate(1, 1, cells=5).moved((apart, 1, -2)))), 3.0
    I = np.random.default_rng(0).standard_normal((2, len(space), 2)) @ [1, 1j]
    rows = far_field_rows(space.functions, k, *SOME, rule_degree(k * space.edge, 1e-8))
    F = aggregated_far_field(space, k, I, GRID, 1e-8)[:, ::10, ::10]
    assert relative_error(F.reshape(2, -1, 2), np.einsum("den,cn->cde", rows, I)) < 1e-8
    assert aggregation_rows(space, k, 61 * 71, 1e-8) < 61 * 71 / 2


def test_boxes_of_a_tiny_loop_add_up_to_a_magnetic_dipole():
    space, k = space_of(dm.shapes.loop(0.05, 0.002, segments=200)), 1e-6
    corners, _, side, free, length, _ = space.functions
    # 1 A anticlockwise, around the mean area between two regular polygons.
    I = np.sign(np.cross(corners[side[:, 0], free[:, 0]], corners[side[:, 0]].sum(axis=1))[:, 2]) / length
    area = 100 * np.sin(np.pi / 100) * (0.049**2 + 0.049 * 0.051 + 0.051**2) / 3
    F = aggregated_far_field(space, k, I[None], GRID, 1e-8)[0]
    expected = np.sin(GRID[0])[:, None, None] * [0, 1]
    assert abs(F / (Z0 * k**2 * area / (4 * np.pi)) - expected).max() < 1e-7
