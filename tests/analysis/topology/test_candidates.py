"""Objectives of the user's own."""

import math

import numpy as np
import pytest
from cut_antennas import DIRECTION, antenna
from scipy.sparse import random_array

import daskmom as dm
from daskmom.model.recipes import identity_of

pytestmark = pytest.mark.filterwarnings("error")


def check(traced, plain, name="loaded", rel=1e-8, region=None, free=True):
    case = antenna(name)
    kept = case.random_shape(3, free)
    found = dm.topology_sensitivity(case.ops, case.port, traced, kept=kept, region=region).sensitivity.values[
        0
    ]
    np.testing.assert_allclose(
        found, case.changes(kept, plain, free), rel, rel * abs(plain(case.figures(kept)))
    )


def every_function(s):
    z, x = s.Z_in / 100, s.efficiency
    terms = [
        *(np.abs(z**2 - 1j / z + z.conj() * (2 + 1j)), np.angle(-z, deg=True) / 90, np.real(z) * np.imag(+z)),
        *(np.where((x > 0.5) & ~(s.count == 30) | (s.Q <= 20), z, 3).imag, np.where(s.count != 31, 1, x)),
        *(np.clip(x, 0.4, 0.6), np.minimum(x, 0.5), np.hypot(x, 2), x**0.3, 2**x, x**-2, np.square(z).real),
        *(np.log10(s.Q), np.log2(x), np.log1p(x), np.exp(x), np.sin(x), np.cos(x), np.tanh(x), np.arctan(x)),
        *(s.P_in * 100, s.P_rad * 100, s.P_loss * 100, s.W_m * 1e9, s.W_e * 1e9, s.reflection.imag, s.area),
    ]
    total = s.count * np.float64(0.1) + (s.count >= 32)
    for number, term in enumerate(terms):
        total += (1 + number / 7) * term
    return total


def test_a_function_means_what_it_does_on_numbers():
    check(every_function, every_function)


def test_gains_are_those_of_the_far_field():
    def traced(s):
        return s.gain(**DIRECTION, polarization="phi") + 2 * s.directivity(**DIRECTION)

    for name in "loaded", "grounded":
        check(traced, lambda s: s.gains[1] + 2 * s.gains.sum() / s.efficiency, name, 1e-5)


def test_a_circular_polarization_has_the_hand_that_far_field_gives_it():
    case = antenna("loaded")
    kept = case.random_shape(0)
    found = dm.topology_sensitivity(
        case.ops, case.port, lambda s: s.gain(1, 0.5, "rhcp"), kept=kept
    ).compute()
    far = dm.far_field(found, 1, 0.5)[["gain_rhcp", "gain_lhcp"]].compute()
    assert found.objective.item() == pytest.approx(far.gain_rhcp.item(), rel=1e-5)
    assert far.gain_lhcp.item() != pytest.approx(far.gain_rhcp.item(), rel=1e-2)


@pytest.mark.parametrize("in_region", [False, True])
def test_forms_of_dense_sparse_lazy_and_named_matrices(in_region):
    case, random = antenna("loaded"), np.random.default_rng(0)
    dense = random.standard_normal((case.size, case.size, 2)) @ [1, 1j]
    sparse, row = random_array(dense.shape, density=0.1, rng=random), dense[0]
    A = dense + sparse + dm.sparse_operator(case.ops, "Psi") + case.Xm + case.Z.real

    def traced(s):
        forms = sum(s.quadratic(each) for each in (dense, sparse, "Psi", case.ops.Xm, "R"))
        return forms + s.linear(row).imag + abs(s.linear(case.ops.F.isel(theta=0, phi=0, polarization=0)))

    def plain(s):
        return np.vdot(s.I, A @ s.I).real + (row @ s.I).imag + abs(case.F[0] @ s.I)

    check(traced, plain, "loaded", 1e-8, *(case.region() if in_region else ()))


def test_a_function_is_known_by_what_it_computes():
    case, weight, row = antenna("plate"), [2.0], np.ones(42)

    def names(objective):
        found = dm.topology_sensitivity(case.ops, case.port, objective)
        return identity_of(found, "sensitivity"), found.sensitivity.data.name

    def objective(s):
        return weight[0] * s.Q + s.linear(row).real

    first = names(objective)
    assert names(lambda shape: 2 * shape.Q + shape.linear(np.ones(42)).real) == first
    weight[0] = 3.0
    second = names(objective)
    row[5] = 0
    assert len({*first, *second, *names(objective)}) == 6
    assert names(lambda s: s.quadratic(case.ops.R))[0] is None


def test_a_store_does_not_take_a_function_of_a_lazy_matrix_for_another(tmp_path):
    case, path = antenna("plate"), tmp_path / "map.nc"
    dm.save(dm.topology_sensitivity(case.ops, case.port, lambda s: s.quadratic(case.ops.R)), path)
    with pytest.raises(dm.InputError, match="other settings"):
        dm.save(dm.topology_sensitivity(case.ops, case.port, lambda s: s.Q), path)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda s: s.gian, "no 'gian'.*gain"),
        (lambda s: s.Z_in, "must be real"),
        (lambda s: 1.0, "must return a quantity"),
        (lambda s: max(s.Q, 3), "np.maximum"),
        (lambda s: math.log(s.Q), "math module"),
        (lambda s: np.interp(s.Q, [0, 1], [0, 1]), "np.interp"),
        (lambda s: np.sqrt(s.Z_in), "complex"),
        (lambda s: s.Q * np.ones(2), "single numbers"),
        (lambda s: s.quadratic(np.eye(3)), r"shape \(42, 42\)"),
        (lambda s: s.quadratic("F"), "no square operator"),
        (lambda s: s.linear(np.full(42, np.nan)).real, "not finite"),
    ],
)
def test_what_cannot_be_recorded_is_named(objective, message):
    case = antenna("plate")
    with pytest.raises(dm.InputError, match=message):
        dm.topology_sensitivity(case.ops, case.port, objective)
