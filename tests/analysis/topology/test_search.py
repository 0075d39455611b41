import itertools
from operator import attrgetter

import numpy as np
import pytest
import xarray as xr
from antennas import frequency_at
from cut_antennas import DIRECTION, PLATE, Antenna, antenna
from distributed import Client
from processes import NO_DASHBOARD

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")

QUICK = {"population": 2, "generations": 2}
FIGURES = ("Q", "Z_in", "reflection", "efficiency", "P_in", "P_rad", "P_loss", "W_m", "W_e")


@pytest.fixture(scope="module")
def shape():
    case = antenna("plate")
    return dm.optimize_shape(case.ops, case.port, **QUICK).compute()


@pytest.mark.parametrize(
    ("name", "objective", "in_region"),
    [
        ("plate", "Q", False),
        ("loaded", "realized_gain", False),
        ("loaded", "Q", True),
        ("grounded", "match", True),
    ],
)
def test_the_result_is_a_local_optimum_with_the_figures_of_its_shape(name, objective, in_region):
    case, is_gain = antenna(name), objective == "realized_gain"
    region, free = case.region() if in_region else (None, np.True_)
    lazy = dm.optimize_shape(
        case.ops, case.port, objective, region=region, **QUICK, **(DIRECTION if is_gain else {})
    )
    found = lazy.isel(frequency=0).compute()
    kept, sign = found.kept.values, -1 if is_gain else 1
    expected, value = case.figures(kept), found.objective.item()
    assert kept[(case.gap != 0) | ~free].all() and not kept.all()
    assert np.nanmin(sign * case.changes(kept, attrgetter(objective), free)) > -1e-6 * value
    assert value == pytest.approx(getattr(expected, objective), rel=1e-5)
    for figure in FIGURES:
        assert found[figure].item() == pytest.approx(getattr(expected, figure), rel=1e-8, abs=0)
    np.testing.assert_allclose(found.I, expected.I, atol=1e-9 * abs(expected.I).max())
    assert (sign * np.diff(found.history) <= 0).all() and found.history[-1] == pytest.approx(value, rel=1e-8)
    realized = dm.far_field(found, **DIRECTION).realized_gain.values.item()
    assert realized == pytest.approx(expected.realized_gain, rel=1e-5)


def test_it_finds_the_best_of_all_shapes_where_a_local_search_does_not():
    case = Antenna(dm.shapes.plate(1, 0.5, cells=(3, 2)), dm.Port(basis=6), {})
    masks = itertools.product([False, True], repeat=case.size - 1)
    best = min(case.figures(np.insert(mask, 6, True)).match for mask in masks)
    history = dm.optimize_shape(case.ops, case.port, "match", generations=3).history.values[0]
    assert history[-1] == pytest.approx(best, rel=1e-9) and history[0] > 1.001 * best


def test_no_shape_beats_the_bound_and_none_is_worse_than_its_start(shape):
    case = antenna("plate")
    assert 1 < shape.Q.item() / dm.min_q(case.ops).Q.values.item() < 1.5
    again = dm.optimize_shape(case.ops, case.port, start=shape, generations=0)
    assert (again.kept == shape.kept).all()


def test_a_seed_gives_one_result_on_any_scheduler_and_beside_other_frequencies():
    mesh, port = dm.shapes.plate(1, 0.5, cells=(5, 3), crossed=True), dm.Port(basis=40)
    ops = dm.operators(mesh, frequency_at([0.6, 0.7], mesh))

    def search(ops, seed):
        return dm.optimize_shape(ops, port, lambda s: s.Q + abs(s.Z_in) / 50, seed=seed, **QUICK)[
            ["kept", "history"]
        ]

    alone = search(ops.isel(frequency=[1]), 5).compute(scheduler="sync")
    with Client(n_workers=2, threads_per_worker=1, processes=False, **NO_DASHBOARD):
        together = search(ops, 5).compute()
    xr.testing.assert_equal(together.isel(frequency=[1]), alone)
    assert (search(ops, 6).history[1] != alone.history[0]).any()


def test_a_saved_shape_is_recognised_and_can_be_solved_again(shape, tmp_path):
    case, path = antenna("plate"), tmp_path / "shape.zarr"
    for _ in range(2):
        dm.save(dm.optimize_shape(case.ops, case.port, **QUICK), path)
    with pytest.raises(dm.InputError, match="other settings"):
        dm.save(dm.optimize_shape(case.ops, case.port, population=3, generations=2), path)
    with dm.open(path) as stored:
        assert stored.kept.dtype == bool and (stored.kept == shape.kept).all()
        assert dm.solve(case.ops, case.port, kept=stored).Q.values.item() == pytest.approx(
            shape.Q.item(), 1e-9
        )


def test_a_gap_may_stop_inside_a_surface_that_is_to_be_cut():
    case, port = antenna("plate"), dm.Port(ends=((0, 0, 0), (0, 0.25, 0)))
    with pytest.warns(dm.MeshWarning, match="stops inside"):
        dm.solve(case.ops, port)
    dm.solve(case.ops, port, kept=dm.optimize_shape(case.ops, port, generations=0))


def test_shapes_can_be_swept():
    case = antenna("plate")
    found = dm.sweep(
        lambda n: dm.optimize_shape(case.ops, dm.Port(basis=n), generations=0), n=[20, 21]
    ).compute()
    assert found.Q.sel(n=20).item() == pytest.approx(case.figures(found.kept.sel(n=20).values[0]).Q)


@pytest.mark.parametrize(
    ("mesh", "ka", "settings", "message"),
    [
        (PLATE, 0.3, {"surface_impedance": 20}, "loses more power"),
        (dm.shapes.sphere(1, subdivisions=1), 1.9, {}, "indefinite"),
    ],
)
def test_a_q_that_owes_to_loss_or_to_indefinite_energy_has_a_warning(mesh, ka, settings, message):
    ops = dm.operators(mesh, frequency_at(ka, mesh), **settings)
    with pytest.warns(dm.AccuracyWarning, match=message):
        found = dm.optimize_shape(ops, dm.Port(basis=20), **QUICK).compute()
    assert found.W_m > 0 and found.W_e > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "seed"),
        ({"population": 0}, "population"),
        ({"generations": 1.5}, "generations"),
        ({"start": [True]}, "start must be"),
        ({"objective": lambda s: np.sqrt(-s.Q)}, "NaN for every shape"),
        (
            {"operators": dm.operators(dm.shapes.plate(1, 1, cells=(1, 1)), 1e7), "port": dm.Port(basis=0)},
            "nothing",
        ),
    ],
)
def test_bad_input_is_named(arguments, message):
    case = antenna("plate")
    with pytest.raises(dm.InputError, match=message):
        dm.optimize_shape(**{"operators": case.ops, "port": case.port, **QUICK} | arguments).compute()
