from functools import cache

import numpy as np
import pytest
import shown
from matplotlib.figure import Figure

import daskmom as dm
from daskmom.present.summary.figures import key_figures

LENGTHS, NAMES = [0.9, 1.1], ["length = 0.9", "length = 1.1"]


@cache
def results(length):
    operators = dm.operators(dm.shapes.strip(length, 0.02, cells=4), [60e6, 80e6])
    solution = dm.solve(operators, dm.Port((0, 0, 0), (1, 0, 0))).compute()
    return {
        "solution": solution,
        "modes": dm.characteristic_modes(operators, 1).compute(),
        "echo": dm.monostatic_rcs(operators, 0, 0).sel(polarization=["theta"]).compute(),
        "bound": dm.min_q(operators).compute(),
        "far": dm.far_field(solution, shown.THETA[::2], shown.PHI[::2])[["F", "directivity"]].compute(),
    }


def swept(kind):
    return dm.sweep(lambda length: results(length)[kind], length=LENGTHS)


@pytest.mark.parametrize(
    ("draw", "kind", "where"),
    [
        *((name, "solution", {}) for name in ("impedance", "reflection", "smith", "s_parameters")),
        ("sweep", "solution", {"name": "Q"}),
        ("modes", "modes", {}),
        ("rcs", "echo", {}),
        ("bound", "bound", {}),
        ("pattern", "far", {"phi": 0}),
        ("pattern", "far", {"plane": "E"}),
    ],
)
def test_each_design_has_the_curves_that_it_would_have_alone(draw, kind, where):
    def curves(result):
        return getattr(dm.plot, draw)(result, ax=Figure(), **where).lines

    own = [line for line in curves(swept(kind)) if line.get_label().endswith(NAMES[1])]
    alone = curves(results(1.1)[kind])
    assert len(own) == (2 if draw in ("impedance", "bound") else 1)
    for line, expected in zip(own, alone, strict=False):
        assert line.get_xydata() == pytest.approx(expected.get_xydata(), abs=1e-3)


def test_curves_of_one_frequency_run_over_the_parameter(figure):
    ax = dm.plot.impedance(swept("solution"), frequency=80e6, ax=figure)
    R = [results(length)["solution"].Z_in.values[1, 0].real for length in LENGTHS]
    assert ax.get_xlabel() == "length"
    assert pytest.approx(np.array([LENGTHS, R])) == ax.lines[0].get_xydata().T


def test_summary_has_a_line_for_each_design_and_there_is_no_mesh_to_draw():
    figures = dict(key_figures(swept("bound")))
    assert list(figures) == ["Sweep", *NAMES]
    assert figures[NAMES[0]] == f"Lowest Q at 80 MHz: {results(0.9)['bound'].Q.values[1]:.4g}"
    with pytest.raises(dm.InputError, match="holds no mesh"):
        dm.plot.mesh(swept("solution"))
