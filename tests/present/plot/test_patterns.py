import numpy as np
import pytest
import shown

import daskmom as dm


def test_e_plane_of_a_half_wave_dipole_is_the_textbook_figure_of_eight(figure):
    ax = dm.plot.pattern(shown.forbidding(shown.dipole_pattern(), 145e6), frequency=145e6, phi=0, ax=figure)
    theta, level = ax.lines[0].get_data()
    off_null = np.abs(np.cos(theta)) > 0.1
    textbook = 1.641 * (np.cos(np.pi / 2 * np.sin(theta)) / np.cos(theta)) ** 2
    assert (theta.min(), theta.max()) == pytest.approx((-np.pi, np.pi))
    assert level[off_null] == pytest.approx(10 * np.log10(textbook[off_null]), abs=0.25)
    assert level[~off_null] == pytest.approx(ax.get_rmin())


def test_cut_over_phi_closes_its_circle(figure):
    phi, level = dm.plot.pattern(shown.dipole_pattern(), theta=np.pi / 4, ax=figure).lines[0].get_data()
    assert phi[-1] - phi[0] == pytest.approx(2 * np.pi) and level[-1] == level[0]


def test_peak_at_the_pole_gets_both_principal_planes(figure):
    ax = dm.plot.pattern(shown.dipole_pattern(), ax=figure)
    assert [line.get_label() for line in ax.lines] == ["φ = 0°", "φ = 90°"]


def test_negative_phi_is_the_same_plane_a_turn_later(figure):
    assert "φ = 270°" in dm.plot.pattern(shown.dipole_pattern(), phi=-np.pi / 2, ax=figure).get_title()


def test_rcs_is_in_dbsm_over_angle_or_frequency(figure):
    echo = dm.monostatic_rcs(shown.plate(), [0, 0.4, 0.8], [0]).compute()
    level = 10 * np.log10(echo.rcs.sel(polarization="phi", phi=0))
    left, right = figure.subplots(1, 2)
    over_theta = dm.plot.rcs(echo, frequency=50e6, ax=left).lines[1]
    assert over_theta.get_label() == "φ-polarized"
    assert pytest.approx(np.array([np.degrees(echo.theta), level[-1]])) == over_theta.get_xydata().T
    assert dm.plot.rcs(echo, theta=0.4, phi=0, ax=right).lines[1].get_ydata() == pytest.approx(
        level[:, 1].values
    )


def test_colours_of_the_surface_span_down_from_the_peak(figure):
    dm.plot.pattern_3d(shown.dipole_pattern(), frequency=145e6, span=20, ax=figure)
    assert figure.axes[1].get_ylim() == pytest.approx((2.15 - 20, 2.15), abs=0.03)


@pytest.mark.parametrize(
    ("draw", "where", "message"),
    [
        ("pattern", {"phi": 90}, "radians"),
        ("pattern", {"phi": 0, "theta": 0}, "one angle fixed"),
        ("pattern", {"quantity": "gian"}, "Did you mean 'gain'"),
        ("pattern", {"span": 0}, "span"),
        ("pattern_3d", {"frequency": [140e6, 145e6]}, "one frequency at a time"),
        ("rcs", {}, "plane wave"),
    ],
)
def test_bad_choice_is_refused_with_its_cause(draw, where, message):
    with pytest.raises(dm.InputError, match=message):
        getattr(dm.plot, draw)(shown.dipole_pattern(), **where)
