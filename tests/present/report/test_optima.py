from html import unescape

import numpy as np
import optima
import pytest
from matplotlib.figure import Figure
from shown import AWKWARD

import daskmom as dm
from daskmom.present.report import page
from daskmom.present.report.images import Picture
from daskmom.present.summary.figures import key_figures
from daskmom.present.summary.warnings import warnings_of


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Gives a page's source. Its pictures are drawn, but not rendered, which takes most of the time."""
    monkeypatch.setattr(page, "rendered", lambda each: each.draw(ax=Figure()) and Picture(each.caption, ""))
    return lambda results: dm.write_report(results, tmp_path / "a.html", overwrite=True).read_text("utf-8")


@pytest.fixture(scope="module")
def limited():
    """Infeasible at the first of the two frequencies, where k² is 1.1 and not 1.6."""
    with pytest.warns(dm.AccuracyWarning, match="infeasible"):
        constraints = ["P_rad >= 1.3", "P_rad <= k**2 # $\\frac$ <script>"]
        return dm.optimal_current(
            optima.operators(), minimize="P_loss # $\\frac$", subject_to=constraints
        ).compute()


def test_a_shape_is_compared_with_the_bound_of_its_region_and_not_of_a_smaller_one(report):
    shape, bound = optima.shape(), dm.min_q(optima.operators(), region=AWKWARD).compute()
    source = report([bound, optima.front(), shape, optima.sensitivity()])
    assert "<script>" not in source and AWKWARD in unescape(source)
    assert f"{(shape.Q / bound.Q)[1].item():.3g}, where the bound is" in source
    assert "and the shape that was found" in source and "any current on the surface" not in source
    assert "Resonance" not in source and "Smith" not in source and "stops inside" not in source
    smaller = bound.assign_coords(in_region=bound.in_region & (bound.basis % 2 == 0))
    assert "where the bound is" not in report([smaller[["Q", *smaller.coords]], shape.drop_vars("history")])


def test_an_infeasible_problem_is_named_and_its_texts_stay_text(report, limited):
    assert list(warnings_of(limited)) == [
        "The problem is infeasible at 50 MHz: no current meets all constraints."
    ]
    assert key_figures(limited, 50e6)[0] == ("Lowest value at 50 MHz", "infeasible")
    assert "<script>" not in report(limited)
    dm.plot.bound(limited, ax=Figure()).figure.draw_without_rendering()
    with pytest.raises(dm.InputError, match="the problem is infeasible"):
        dm.plot.current(limited, frequency=50e6)


def test_a_duality_gap_is_named_once(limited):
    gapped = limited.isel(frequency=[1])
    [sentence] = warnings_of(
        gapped.assign(duality_gap=gapped.duality_gap + 0.1, error_estimate=gapped.error_estimate + 0.1)
    )
    assert sentence.startswith("There is a duality gap at 60 MHz, of up to 0.1")


def test_sweeps_of_optima_get_their_figures_and_warnings(report, limited):
    results = [optima.shape(), optima.front(), limited]
    source = report([dm.sweep(lambda size, each=each: each, size=[1, 2]) for each in results])
    assert "size = 2: The problem is infeasible at 50 MHz" in source and "History of the search" in source
    assert f"{np.min(optima.front().Q[1].values):.4g}, with directivity" in source
