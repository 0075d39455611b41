import numpy as np
import pytest
import shown

import daskmom as dm


def test_gain_over_frequency_is_the_peak_in_dbi(figure):
    ax = dm.plot.sweep(shown.dipole_pattern(), "gain", ax=figure)
    broadside = shown.dipole_pattern().directivity.sel(theta=0, phi=0) * shown.dipole().efficiency
    assert ax.lines[0].get_ydata() == pytest.approx(10 * np.log10(broadside.values.ravel()), abs=1e-3)


def test_characteristic_angle_is_in_degrees_with_a_curve_for_each_mode(figure):
    ax = dm.plot.modes(shown.modes(), quantity="characteristic_angle", mode=[1, 3], ax=figure)
    angle = 180 - np.degrees(np.arctan(shown.modes().eigenvalue.sel(mode=3).values))
    assert ax.lines[1].get_label() == "mode 3" and ax.lines[1].get_ydata() == pytest.approx(angle)


def test_modes_of_one_frequency_stand_side_by_side(figure):
    modes = shown.modes().isel(frequency=0)
    x, y = dm.plot.modes(modes, ax=figure).lines[0].get_data()
    assert list(x) == [1, 2, 3] and y == pytest.approx(1 / abs(1 + 1j * modes.eigenvalue.values))


def test_antenna_lies_above_the_bound_on_q_and_that_above_chu(figure):
    mesh, port = shown.antennas.dipole(cells=6)
    operators = dm.operators(mesh, [20e6, 60e6])
    ax = dm.plot.bound(dm.min_q(operators), dm.solve(operators, port), ax=figure)
    bound, chu, antenna = (line.get_ydata() for line in ax.lines)
    assert (chu < bound).all() and (bound < antenna).all()
    assert chu[0] == pytest.approx(59.1, abs=0.1)  # at ka = 0.2096


def test_variable_with_too_many_curves_is_refused_before_it_is_computed():
    with pytest.raises(dm.InputError, match="curves"):
        dm.plot.sweep(shown.plate(), "Z")
    with pytest.raises(dm.InputError, match="no bound"):
        dm.plot.bound(shown.dipole())


def test_q_is_shaded_from_where_ka_is_one_and_chu_names_his_modes(figure):
    operators = dm.operators(dm.shapes.strip(1, 0.02, cells=6), [20e6, 60e6, 120e6])
    ax = dm.plot.bound(dm.min_q(operators), single_mode=True, ax=figure)
    (shade,) = ax.patches
    assert shade.get_bbox().intervalx == pytest.approx([299.79 / np.pi, 120], rel=1e-3)
    assert "unreliable" in ax.get_title()
    assert "TM or TE alone" in ax.lines[2].get_label()
    assert ax.lines[2].get_ydata()[0] == pytest.approx(113.3, abs=0.1)  # at ka = 0.2096
