import numpy as np
import pytest
from antennas import frequency_at
from semidefinite import relaxation

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")

PLATE = dm.shapes.plate(1, 0.5, cells=(4, 2))
DIRECTION = {"theta": 1.2, "phi": 1.0}


def at(ka, mesh=PLATE, **settings):
    return dm.operators(mesh, frequency_at(ka, mesh), **{"surface_impedance": 1.0} | settings)


def test_the_front_of_a_plate_has_the_reference_ends_and_tangents():
    front = dm.pareto(at(0.5, dm.shapes.plate(1, 0.5, cells=(12, 6))), ("Q", "dissipation_factor")).compute()
    Q, delta = front.Q.values[0], front.dissipation_factor.values[0]
    assert (Q[0], delta[-1]) == pytest.approx((37.88, 0.13491), rel=2e-4)
    assert (np.diff(Q) > 0).all() and (np.diff(delta) < 0).all()
    for weight, least in (10, 45.647), (100, 58.538):
        assert least * (1 - 1e-4) < (Q + weight * delta).min() < least * 1.002
    steps = np.hypot(*(np.diff(np.log(each)) / np.log(each[-1] / each[0]) for each in (Q, delta)))
    assert steps.max() < 2 * steps.mean()


@pytest.mark.parametrize(
    "names", [("dissipation_factor", "Q"), ("Q", "directivity"), ("directivity", "dissipation_factor")]
)
def test_each_point_is_attained_by_its_current_and_beaten_by_none(names):
    ops = at(0.6, tolerance=1e-7, **DIRECTION)
    front = dm.pareto(ops, names, 4, **DIRECTION if "directivity" in names else {}).squeeze().compute()
    held = ops[["R", "R_ohm", "Xm", "Xe", "U"]].squeeze().compute()
    forms = {"Q": [held.Xm.values, held.Xe.values], "dissipation_factor": [held.R_ohm.values]}
    forms["directivity"] = [8 * np.pi * held.U.sum("polarization").values]
    for name in names:
        attained = [max(np.vdot(I, A @ I).real for A in forms[name]) / 2 for I in front.I.values]
        assert attained == pytest.approx(front[name].values, rel=1e-5)
    assert (np.diff(front[names[0]]) * (-1 if names[0] == "directivity" else 1) > 0).all()

    level, free = sorted(names, key=list(forms).index)
    sign, point = -1 if free == "directivity" else 1, front.isel(optimum=1)
    limits = [(A, "<=", point[level].item()) for A in forms[level]]
    expected = sign * relaxation(sign * forms[free][0], [(held.R.values, "==", 1), *limits])
    assert point[free] == pytest.approx(expected, rel=1e-5)


def test_a_front_over_ground_in_a_region_runs_from_its_bound_to_up_to_and_is_saved(tmp_path):
    mesh = PLATE.rotated((0, 1, 0), np.pi / 2).moved((0, 0, 0.5))
    ops, top = at([0.05, 0.7], mesh, ground="z", surface_impedance=None), np.arange(8)
    front = dm.pareto(ops, ["Q", "directivity"], 2, up_to=200, region=top, **DIRECTION)
    with pytest.warns(dm.AccuracyWarning, match="the Pareto front is NaN: the least Q is above"):
        dm.save(front, tmp_path / "front.zarr")
    front = dm.open(tmp_path / "front.zarr")
    assert front.Q[0].isnull().all()
    assert front.Q[1].values == pytest.approx([dm.min_q(ops, region=top).Q.values[1], 200], rel=1e-4)
    far = dm.far_field(front.isel(frequency=[1]), **DIRECTION)
    assert far.directivity.values.ravel() == pytest.approx(front.directivity[1].values, rel=1e-4)


def test_a_single_function_has_a_front_of_one_point():
    front = dm.pareto(at(0.3, dm.shapes.plate(1, 1, cells=(1, 1))), ("Q", "dissipation_factor"), 3).compute()
    assert np.ptp(front.Q.values) == 0 and np.isfinite(front.dissipation_factor).all()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["Q"], {}, "two names"),
        ([("Q", "Q")], {}, "different"),
        ([("Q", "gain")], {}, "Unknown objective"),
        ([("Q", "directivity")], {}, "theta and phi"),
        ([("Q", "directivity"), 1], DIRECTION, "count"),
        ([("Q", "directivity")], DIRECTION | {"up_to": -1}, "up_to"),
        ([("Q", "dissipation_factor")], DIRECTION, "front of directivity"),
        ([("Q", "dissipation_factor")], {}, "resistance on every triangle"),
    ],
)
def test_a_bad_front_is_refused(arguments, options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.pareto(at(0.5, surface_impedance=None), *arguments, **options)
