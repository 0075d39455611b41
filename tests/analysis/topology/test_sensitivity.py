from operator import attrgetter

import numpy as np
import pytest
from antennas import frequency_at
from cut_antennas import CASES, DIRECTION, PLATE, Antenna, antenna

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")


def check(found, case, kept, objective, free=True, rel=1e-8):
    found, expected = found.isel(frequency=0).compute(), case.changes(kept, objective, free)
    present = case.figures(kept)
    np.testing.assert_allclose(found.sensitivity, expected, rtol=rel, atol=rel * abs(objective(present)))
    assert found.objective.item() == pytest.approx(objective(present), rel=rel)
    np.testing.assert_allclose(found.I, present.I, atol=rel * abs(present.I).max())
    assert (found.kept == kept).all()


@pytest.mark.parametrize("objective", ["Q", "match", "realized_gain"])
@pytest.mark.parametrize("name", CASES)
def test_removing_and_restoring_equal_solving_anew(name, objective):
    case, is_gain = antenna(name), objective == "realized_gain"
    kept = case.random_shape(len(objective))
    found = dm.topology_sensitivity(
        case.ops, case.port, objective, kept=kept, **(DIRECTION if is_gain else {})
    )
    check(found, case, kept, attrgetter(objective), rel=1e-5 if is_gain else 1e-8)


def test_all_is_kept_by_default_also_where_matrices_span_several_panels_and_the_antenna_is_tiny():
    case = Antenna(dm.shapes.plate(1, 0.5, cells=(7, 4), crossed=True), dm.Port(basis=70), {}, ka=0.02)
    some = np.arange(case.size) % 16 == 0
    found = dm.topology_sensitivity(case.ops, case.port)
    found["sensitivity"] = found.sensitivity.where(some)
    check(found, case, np.ones(case.size, bool), attrgetter("Q"), some, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "method", "rel"),
    [("loaded", "auto", 1e-8), ("grounded", "direct", 1e-8), ("loaded", "compressed", 1e-4)],
)
def test_the_chassis_outside_a_region_still_carries_its_current(name, method, rel):
    case = antenna(name)
    region, free = case.region()
    kept = case.random_shape(1, free)

    def objective(s):
        return s.Q / s.efficiency + s.area + s.count

    found = dm.topology_sensitivity(case.ops, case.port, objective, kept=kept, region=region, method=method)
    check(found, case, kept, objective, free, rel)
    assert (found.in_region == free).all() and not free[case.gap != 0].any()


def test_stored_and_changed_operators_are_used(tmp_path):
    case = antenna("loaded")
    kept, (region, free) = case.random_shape(2), case.region()
    dm.save(case.ops, tmp_path / "Z.zarr", ["Z", "W"])
    stored = dm.open(tmp_path / "Z.zarr")
    check(dm.topology_sensitivity(stored, case.port, kept=kept), case, kept, attrgetter("Q"))

    changed = Antenna(*CASES["loaded"]())
    changed.Z_total, changed.Xe = case.Z_total + 0.01 * np.eye(case.size), 1.5 * case.Xe
    ops = stored.assign(Z=stored.Z + 0.01 * np.eye(case.size), Xe=1.5 * case.ops.Xe)

    def objective(s):
        return s.W_e / s.W_m + s.efficiency

    check(dm.topology_sensitivity(ops, case.port, objective, kept=kept), changed, kept, objective)
    check(
        dm.topology_sensitivity(ops, case.port, objective, region=region),
        changed,
        kept | True,
        objective,
        free,
    )


def test_a_changed_reactance_leaves_q_unknown_and_a_matrix_must_be_symmetric():
    case = antenna("plate")
    ops = case.ops.assign(Z=case.ops.Z + 5j * np.eye(case.size))
    with pytest.warns(dm.AccuracyWarning, match="stored energy of a shape is NaN"):
        assert dm.topology_sensitivity(ops, case.port).sensitivity.isnull().all()
    skew = case.ops.assign(Z=case.ops.Z + np.eye(case.size, k=1))
    with pytest.raises(dm.InputError, match="symmetric"):
        dm.topology_sensitivity(skew, case.port, "match").compute()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"port": dm.PlaneWave(0, 0)}, "one dm.Port"),
        ({"objective": "q"}, "Unknown objective"),
        ({"objective": 3}, "Unknown objective"),
        ({"objective": "realized_gain", "theta": 1}, "needs a direction"),
        ({"theta": 1, "phi": 1}, "belong to"),
        ({"kept": np.ones(42)}, "True or False for each of the 42"),
        ({"kept": np.arange(42) != 20}, r"\[20\] from the gap"),
        ({"kept": np.arange(42) > 19, "region": [31]}, "outside the region"),
        ({"method": "tiled"}, "Unknown method"),
        ({"operators": dm.operators(PLATE, frequency_at(1e-6, PLATE))}, "loop currents"),
    ],
)
def test_bad_input_is_named(arguments, message):
    case = antenna("plate")
    with pytest.raises(dm.InputError, match=message):
        dm.topology_sensitivity(**{"operators": case.ops, "port": case.port} | arguments)
