"""The paths of large meshes, on a small one with small boxes."""

import numpy as np
import pytest
from antennas import frequency_at
from currents import random_currents
from references import relative_error

import daskmom as dm
from daskmom.graph.operators import currents, patterns
from daskmom.kernels.fields import aggregation, far_field

MESH = dm.shapes.plate(1, 0.6, cells=(16, 10)).moved((0.2, -0.1, 0.3))
GRID = np.linspace(0, np.pi, 45), np.linspace(0, 6, 50)


@pytest.fixture
def as_large(monkeypatch):
    def lower_the_limits():
        for module, name, value in [
            (aggregation, "LEAF", 128),
            (aggregation, "GROUP", 256),
            (aggregation, "_SHIFT", 1),
            (currents, "GROUP", 256),
            (currents, "_SMALL", 0),
            (currents, "_CASES", 2),
            (currents, "_DIRECTIONS", 2000),
            (patterns, "_FEW_WAVES", 0),
            (far_field, "_ENTRIES", 1),
        ]:
            monkeypatch.setattr(module, name, value)

    return lower_the_limits


def is_aggregated(variable):
    return any(name.startswith("aggregated") for name in variable.data.dask.layers)


def test_aggregated_fields_are_the_integrated_ones_for_less_work(as_large):
    I = random_currents(MESH, a=2, b=4).chunk(b=3)
    known = dm.operators(MESH, frequency_at([1, 7], MESH), tolerance=1e-3).assign(I=I)
    plain = dm.far_field(known, *GRID)
    as_large()
    fast = dm.far_field(known, *GRID)
    assert is_aggregated(fast.F) and not is_aggregated(plain.F)
    assert fast.encoding["cost"].entries < plain.encoding["cost"].entries
    fast, plain = fast.compute(), plain.compute()
    for name in "F", "P_rad", "gain":
        assert relative_error(fast[name], plain[name].values) < 1e-6
    assert not is_aggregated(dm.far_field(known, 0.3, 0.4).F)


def test_the_power_of_distant_parts_is_aggregated_rather_than_assembled(as_large):
    part = dm.shapes.loop(0.05, 0.002, segments=64)  # One box of unknowns.
    mesh = part.joined(part.moved((20, 0, 0)))
    known = dm.operators(mesh, frequency_at(27, mesh)).assign(I=random_currents(mesh))
    assembled = dm.far_field(known, 0, 0).P_rad
    as_large()
    fast = dm.far_field(known, 0, 0).P_rad
    assert is_aggregated(fast) and any(name.startswith("forms") for name in assembled.data.dask.layers)
    assert relative_error(fast, assembled.values) < 1e-5


def test_projected_waves_are_the_integrated_ones(as_large):
    known = dm.operators(MESH, frequency_at(2, MESH), tolerance=1e-3).assign(I=random_currents(MESH, a=3))
    plain = dm.spherical_waves(known, lmax=22, origin=(2.5, 0.5, -1)).f_alpha
    as_large()
    fast = dm.spherical_waves(known, lmax=22, origin=(2.5, 0.5, -1)).f_alpha
    assert is_aggregated(fast) and not is_aggregated(plain)
    assert relative_error(fast, plain.values) < 1e-6


def test_waves_and_echoes_that_are_made_in_pieces_are_the_same(as_large):
    ops = dm.operators(MESH, 2e8, tolerance=1e-3)
    drives = [
        dm.PlaneWave(1, 2, "phi"),
        dm.Port((0.2, -0.1, 0.3), (1, 0, 0)),
        dm.PlaneWave(0.5, 0),
        dm.PlaneWave(1, 2),
    ]

    def results():
        return dm.solve(ops, drives).I.values, dm.monostatic_rcs(ops, [0.7, 0.2], [1, 2]).F.values

    whole = results()
    as_large()
    for found, expected in zip(results(), whole, strict=True):
        assert relative_error(found, expected) < 1e-9


def test_aggregated_fields_and_waves_have_the_image_in_a_ground_plane(as_large):
    known = dm.operators(MESH, frequency_at(2, MESH), tolerance=1e-3, ground="z").assign(
        I=random_currents(MESH)
    )

    def results():
        far = dm.far_field(known, *GRID)
        return far.F, far.P_rad, dm.spherical_waves(known, lmax=22, origin=(2.5, 0.5, 0)).f_alpha

    plain = results()
    as_large()
    for fast, expected in zip(results(), plain, strict=True):
        assert fast.name == "P_rad" or (is_aggregated(fast) and not is_aggregated(expected))
        assert relative_error(fast, expected.values) < 1e-6
