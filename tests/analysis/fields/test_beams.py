"""Polarization, beamwidth and front-to-back ratio."""

import numpy as np
import pytest
from antennas import ORIGIN, X, Y, Z, dipole
from numpy.testing import assert_allclose
from scipy.constants import c
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import daskmom as dm
from daskmom.kernels.fields.beam import beam_figures
from daskmom.kernels.fields.far_field import spherical_frames
from daskmom.kernels.fields.radiated_power import power_degree, power_rule

pytestmark = pytest.mark.filterwarnings("error")


def wire(length, cells=20):
    """The strip that stands for a wire of radius 1 mm."""
    return dm.shapes.strip(length, 0.004, cells=cells)


def figures_of(moments, places, ground=False):
    """Of short dipoles at places in radians."""
    moments, places = np.array(moments, complex), np.array(places, float)
    if ground:
        moments, places = (
            np.vstack([moments, moments * [-1, -1, 1]]),
            np.vstack([places, places * [1, 1, -1]]),
        )
    theta, phi, _ = power_rule(power_degree(max(np.linalg.norm(places, axis=1).max(), 0.1)))
    frames = spherical_frames(*(each.ravel() for each in np.meshgrid(theta, phi, indexing="ij")))
    F = np.einsum("dpx,dx->dp", frames[:, 1:], np.exp(1j * frames[:, 0] @ places.T) @ moments)
    return beam_figures(F.reshape(1, len(theta), len(phi), 2), theta, ground)[0]


def test_a_half_wave_dipole_has_78_degrees_in_one_plane_on_any_grid():
    """The figure is that of nec2c 1.3, with 21 segments."""
    solution = dm.solve(dm.operators(wire(0.48).moved((3, 1, 2)), c), dm.Port((3, 1, 2), X)).compute()
    for source in solution, dm.spherical_waves(solution, origin=(3, 1, 2)):
        far = dm.far_field(source, np.pi / 2, 0.3).squeeze().compute()
        assert_allclose(np.degrees(far.beamwidth.sel(principal_plane=["E", "H"])), [78.24, np.nan], atol=0.3)
        assert_allclose(far.front_to_back, 1, rtol=1e-5)
    assert dm.far_field(solution.assign(I=solution.I.real), 0, 0).axial_ratio.values.item() > 1e6
    nothing = dm.far_field(solution.assign(I=0 * solution.I), 1, 1)[
        ["axial_ratio", "beamwidth", "front_to_back"]
    ]
    assert all(each.isnull().all() for each in nothing.compute().values())


def test_a_yagi_meets_nec2c():
    """nec2c 1.3, with 21 segments to a wire, in steps of 0.1°."""
    mesh = wire(0.47).joined(wire(0.5).moved((0, -0.2, 0)), wire(0.44).moved((0, 0.2, 0)))
    far = dm.far_field(dm.solve(dm.operators(mesh, c), dm.Port(ORIGIN, X)), 0, 0)
    far = far[["beamwidth", "front_to_back"]].squeeze().compute()
    assert_allclose(np.degrees(far.beamwidth), [62.5, 96.9], rtol=0.03)
    assert_allclose(10 * np.log10(far.front_to_back), 16.6, atol=1.5)


def test_a_turnstile_has_the_hand_and_the_axial_ratio_of_nec2c():
    """nec2c 1.3, with 31 segments to a wire. It calls the first two RIGHT, and the others LEFT."""
    mesh = wire(0.47).joined(wire(0.47).rotated(Z, np.pi / 2).moved((0, 0, 0.05)))
    solution = dm.solve(dm.operators(mesh, c), [dm.Port(ORIGIN, X), dm.Port((0, 0, 0.05), Y)])
    far = dm.far_field(dm.drive(solution, [1, -1j]), np.radians([0, 60, 120, 180]), np.radians(30))
    far = far.squeeze().compute()
    assert_allclose(1 / far.axial_ratio, [0.7265, 0.5362, 0.4170, 0.7265], atol=0.005)
    assert_allclose(10 * np.log10(far.gain), [2.13, -0.87, -0.18, 2.13], atol=0.05)
    assert (far.gain_rhcp > far.gain_lhcp).values.tolist() == [True, True, False, False]
    assert_allclose(far.gain_rhcp + far.gain_lhcp, far.gain)
    assert_allclose(far.gain_rhcp[0] / far.gain_lhcp[0], (1.7265 / 0.2735) ** 2, rtol=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_an_end_fire_array_has_the_beam_of_its_array_factor_however_it_is_turned(seed):
    z = 1.3 * (np.arange(count := 3 + 2 * seed) - count / 2)
    turn = Rotation.random(rng=seed) if seed else Rotation.identity()

    def power(angle):
        return abs(np.exp(1j * z * (np.cos(angle) - 1)).mean()) ** 2

    E, H = (2 * brentq(lambda t, n=n: power(t) * np.cos(t) ** n - 0.5, 0, np.pi / 2) for n in (2, 0))
    found = figures_of(turn.apply(X) * np.exp(-1j * z)[:, None], turn.apply(Z) * z[:, None])
    assert_allclose(found, [E, H, 1 / power(np.pi)], rtol=1e-3)


@pytest.mark.parametrize("weak", [1e-2, 1e-3, 1e-4])
def test_the_top_of_a_nearly_level_ridge_is_found_at_a_pole_and_elsewhere(weak):
    """A weak second dipole adds in phase at 60° from its place, and with a lag of 1 rad at the back."""
    expected = abs((1 + weak) / (1 + weak * np.exp(-1j))) ** 2
    for theta in 0, *np.geomspace(1e-4, 3, 40), np.pi - 1e-3:
        turn = Rotation.from_euler("xz", [np.pi / 3 + theta, 0.7])
        moments = np.outer([1, weak * np.exp(-0.5j)], turn.apply(X))
        assert_allclose(figures_of(moments, [ORIGIN, turn.apply(Z)])[2], expected, rtol=1e-8)


def test_over_ground_a_beam_ends_at_the_horizon_and_has_no_back_at_the_zenith():
    assert_allclose(figures_of([Z], [ORIGIN], True), [np.pi / 4, np.nan, 1], rtol=1e-4)
    pair = figures_of([Z, -0.5j * Z], [ORIGIN, X * np.pi / 2], True)
    assert_allclose(pair[2], 9, rtol=1e-4)
    # A quarter wave above the plane, the factor sin(π/2 cos ϑ) has half its power at 60°.
    assert_allclose(figures_of([X], [Z * np.pi / 2], True)[1:], [2 * np.pi / 3, np.nan], rtol=1e-4)


def test_parts_that_are_very_far_apart_have_no_beamwidth():
    strip, port = dipole(4)
    solution = dm.solve(dm.operators(strip.joined(strip.moved((0, 400, 0))), 50e6), port)
    assert dm.far_field(solution, 0, 0).beamwidth.isnull().all()


def test_a_monopole_has_half_the_beam_of_a_dipole():
    monopole = wire(0.24, cells=10).moved((0.12, 0, 0)).rotated(Y, -np.pi / 2).moved((2, 1, 0))
    solution = dm.solve(dm.operators(monopole, c, ground="z"), dm.Port((2, 1, 0), Z)).compute()
    for source in solution, dm.spherical_waves(solution, origin=(2, 1, 0)):
        far = dm.far_field(source, 2, 0).squeeze().compute()
        assert_allclose(np.degrees(far.beamwidth), [78.24 / 2, np.nan], atol=0.15)
        assert far.axial_ratio.isnull() and far.directivity == 0
