import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import mu_0

import daskmom as dm

LEFT = dm.shapes.plate(1, 1, cells=2).named("left")
BOTH = LEFT.joined(dm.shapes.plate(1, 1, cells=2).moved((1, 0, 0)).named("right"))


def loss(surface_impedance, frequency=1e6, mesh=BOTH):
    return dm.operators(mesh, frequency, surface_impedance=surface_impedance).R_ohm.values


@pytest.mark.filterwarnings("ignore:.*skin depth")
def test_a_conductor_s_loss_follows_the_skin_effect():
    frequency = np.array([1e6, 4e6])
    expected = np.sqrt(np.pi * frequency * mu_0 / 5.8e7)[:, None, None] * dm.operators(BOTH, 1e6).Psi.values
    assert_allclose(loss(dm.Conductor(5.8e7), frequency), expected, rtol=1e-9, atol=1e-18)


def test_loss_is_the_sum_over_triangles_of_resistance_times_the_squared_current():
    random = np.random.default_rng(0)
    resistance, I = random.uniform(0, 5, len(BOTH.triangles)), random.standard_normal(len(BOTH.basis.length))
    corners, (pairs, free, _, length) = BOTH.nodes[BOTH.triangles], BOTH.basis
    # The midpoints of the sides integrate a quadratic exactly.
    middles, J = (corners + np.roll(corners, 1, axis=1)) / 2, np.zeros(corners.shape)
    scale = (I * length)[:, None] * [1, -1] / (2 * BOTH.areas[pairs])
    np.add.at(J, pairs, scale[..., None, None] * (middles[pairs] - corners[pairs, free][:, :, None]))
    assert_allclose(I @ loss(resistance)[0] @ I, (J**2).sum(axis=(1, 2)) / 3 @ (resistance * BOTH.areas))


@pytest.mark.filterwarnings("ignore:.*skin depth")
def test_regions_take_their_own_materials_and_the_rest_is_perfect():
    in_left = np.isin(np.arange(len(BOTH.triangles)), BOTH.regions["left"])
    assert_allclose(loss({"left": 2.0}), loss(2.0 * in_left))
    mixed = loss({"left": np.full(in_left.sum(), 2.0), "right": dm.Conductor(10.0)})
    assert_allclose(mixed, loss(np.where(in_left, 2.0, np.sqrt(np.pi * 1e6 * mu_0 / 10))), atol=1e-12)
    assert not loss(None).any() and not loss(0).any()


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (-1, "not negative"),
        (np.r_[np.ones(15), np.nan], "value 15"),
        ([1, 2], "each of 16 triangles"),
        ("copper", "dm.Conductor, not 'copper'"),
        ({"lefft": 1}, "Did you mean 'left'"),
        ({"left": 1, "all": 2}, "both 'left' and 'all'"),
    ],
)
def test_a_bad_surface_impedance_is_refused(value, cause):
    with pytest.raises(dm.InputError, match=cause):
        loss(value, mesh=BOTH.named("all"))


@pytest.mark.parametrize("value", [0, -1, np.inf, "copper"])
def test_a_conductivity_must_be_a_positive_number(value):
    with pytest.raises(dm.InputError, match="conductivity"):
        dm.Conductor(value)
