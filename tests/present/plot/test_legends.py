import numpy as np
import shown
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import daskmom as dm


def scaled(*factors):
    """Copies of the dipole, with its resistance and reactance multiplied by the parts of each factor."""
    factor, Z = xr.DataArray(list(factors), {"copy": range(len(factors))}), shown.dipole().Z_in
    return shown.dipole().assign(Z_in=Z.real * factor.real + 1j * Z.imag * factor.imag)


def entries(ax):
    legend = ax.get_legend()
    return {
        text.get_text(): look(line) for text, line in zip(legend.texts, legend.legend_handles, strict=True)
    }


def look(line):
    return to_hex(line.get_color()), line.get_linestyle()


def test_more_curves_than_the_style_has_colours_all_look_different():
    ax = dm.plot.impedance(scaled(*(1 + 1j) * np.arange(1, 13)), ax=Figure())
    assert entries(ax) == {line.get_label(): look(line) for line in ax.lines[:-1]}
    assert len(set(entries(ax).values())) == 24


def test_curves_that_coincide_share_an_entry_but_not_if_only_one_part_does():
    named = entries(dm.plot.impedance(scaled(1 + 1j, 1 + 2j, 1 + 1j), ax=Figure()))
    assert list(named) == [
        f"{part}, {copies}"
        for copies in ("copy = 0 and copy = 2", "copy = 1")
        for part in ("resistance", "reactance")
    ]
    assert len(set(named.values())) == 4


def test_legend_that_is_too_long_says_what_it_leaves_out():
    ax = dm.plot.impedance(scaled(*(1 + 1j) * np.arange(1, 14)), ax=Figure())
    assert ax.get_legend().get_title().get_text() == "first 12 of 26"


def test_a_wide_legend_does_not_cover_a_lone_point():
    operators = dm.operators(dm.shapes.plate(1, 0.5, cells=4), np.linspace(64e6, 80e6, 9))
    least = dm.min_q(operators)[["Q"]].compute()
    antenna = least.isel(frequency=[4]) * 2.1
    figure = Figure((4.8, 3.6), layout="compressed")
    ax = dm.plot.bound(least, antenna, single_mode=True, ax=figure)
    figure.draw_without_rendering()
    (point,) = ax.transData.transform(ax.lines[-1].get_xydata())
    assert not ax.get_legend().get_window_extent().contains(*point)
