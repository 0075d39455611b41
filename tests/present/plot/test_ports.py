import matplotlib.pyplot as plt
import numpy as np
import pytest
import shown

import daskmom as dm


def curves(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_impedance_is_drawn_over_megahertz_on_a_new_figure():
    plt.switch_backend("agg")
    ax = dm.plot.impedance(shown.dipole().isel(frequency=slice(None, None, -1)))
    plt.close(ax.figure)
    Z = shown.dipole().Z_in.values.ravel()
    assert ax.get_xlabel() == "Frequency (MHz)"
    assert curves(ax)["resistance"] == pytest.approx(np.array([np.arange(120, 171, 5), Z.real]))
    assert curves(ax)["reactance"][1] == pytest.approx(Z.imag)


def test_reflection_and_smith_chart_follow_from_the_impedance(figure):
    Z = shown.dipole().Z_in.values.ravel()
    gamma = (Z - 50) / (Z + 50)
    left, right = figure.subplots(1, 2)
    assert dm.plot.reflection(shown.dipole(), ax=left).lines[0].get_ydata() == pytest.approx(
        20 * np.log10(abs(gamma))
    )
    assert dm.plot.smith(shown.dipole(), ax=right).lines[0].get_xydata() @ [1, 1j] == pytest.approx(gamma)


def test_reciprocal_s_parameters_are_drawn_once(figure):
    drawn = curves(dm.plot.s_parameters(shown.array(), ax=figure))
    assert list(drawn) == ["S11", "S21", "S22"]
    assert drawn["S21"][1] == pytest.approx(20 * np.log10(abs(shown.array().S_port.values[:, 1, 0])))


def test_curve_under_an_equal_one_stays_visible(figure):
    ax = dm.plot.reflection(shown.dipole(), label="first", ax=figure)
    dm.plot.reflection(shown.dipole(), label="again", ax=ax)
    widths = {line.get_label(): line.get_linewidth() for line in ax.lines}
    assert widths["first"] > widths["again"]


def test_second_result_shares_the_unit_of_the_first(figure):
    ax = dm.plot.reflection(shown.dipole(), label="short", ax=figure)
    higher = shown.dipole().assign_coords(frequency=shown.dipole().frequency * 10)
    assert curves(dm.plot.reflection(higher, label="high", ax=ax))["high"][0, 0] == 1200
    assert [text.get_text() for text in ax.get_legend().texts] == ["short", "high"]


@pytest.mark.filterwarnings("ignore:Glyph")
def test_name_that_looks_like_a_broken_formula_is_shown_as_it_is(figure):
    ax = dm.plot.reflection(shown.array(name=shown.AWKWARD), ax=figure)
    shown_names = [text.get_text().replace(r"\$", "$").strip() for text in ax.get_legend().texts]
    assert shown_names == [shown.AWKWARD, "port 2"]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"excitation": "wave 1"}, "plane wave has no Z_in"),
        ({"excitation": "prot 1"}, "Did you mean 'port 1'"),
        ({"frequency": 150}, "hertz"),
        ({"frequncy": 150e6}, "Did you mean 'frequency'"),
        ({"ax": "left"}, "Matplotlib axes"),
    ],
)
def test_bad_choice_is_refused_with_its_cause(where, message):
    with pytest.raises(dm.InputError, match=message):
        dm.plot.impedance(shown.array(), **where)
