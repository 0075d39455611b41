import numpy as np
import optima
import pytest
import shown

import daskmom as dm


def test_a_front_has_a_curve_for_each_frequency_and_a_shape_lies_behind_it(figure):
    front, shape = optima.front(), optima.shape()
    ax = dm.plot.pareto(front, shape, ax=figure)
    assert ax.get_legend_handles_labels()[1] == ["50 MHz", "60 MHz", "antenna, 50 MHz", "antenna, 60 MHz"]
    assert np.array_equal(ax.lines[1].get_xydata().T, [front.Q[1], front.directivity[1]])
    stored = 4 * np.pi * 60e6 * max(shape.W_m[1], shape.W_e[1])
    assert ax.lines[3].get_xdata()[0] == pytest.approx(stored / shape.P_rad[1])
    assert (
        ax.lines[3].get_xdata()[0] > front.Q[1].min() and ax.lines[3].get_color() == ax.lines[1].get_color()
    )


def test_a_bound_s_own_current_attains_it_in_the_bound_s_polarization(figure):
    best = dm.max_gain(optima.operators(), 0.5, 1, [1, 0.5j]).compute()
    ax = dm.plot.bound(best, best, ax=figure)
    assert ax.lines[-1].get_ydata() == pytest.approx(10 * np.log10(best.gain.values), abs=1e-3)
    ax = dm.plot.bound(best, dm.far_field(best, 0.5, 1)[["gain"]], ax=figure.subfigures())
    assert ax.lines[-1].get_label() == "antenna, both polarizations"


def test_a_second_front_follows_the_axes_of_the_first(figure):
    front = optima.front().isel(frequency=0)
    ax = dm.plot.pareto(front, label="one", ax=figure)
    dm.plot.pareto(front.assign_attrs(objectives="directivity Q"), label="other", ax=ax)
    assert np.array_equal(ax.lines[0].get_xydata(), ax.lines[1].get_xydata())
    with pytest.raises(dm.InputError, match="none of the front's frequencies"):
        dm.plot.pareto(front, shown.dipole(), ax=ax)


def test_shares_of_power_are_bars_at_one_frequency(figure):
    weights = dm.modal_weights(shown.modes(), shown.modes().sel(mode=2)).compute()
    ax = dm.plot.modes(weights, frequency=40e6, ax=figure)
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([0, 100, 0], abs=1e-3)
