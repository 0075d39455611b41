import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import daskmom as dm
from daskmom.assembly.catalogue import OPERATORS

pytestmark = pytest.mark.filterwarnings("error::daskmom.AccuracyWarning", "error::daskmom.MeshWarning")


def page(name):
    """A page's text, and the variables that its examples leave."""
    text, variables = (Path(__file__).parents[1] / "docs" / name).read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), variables)
    return text, variables


def test_the_page_of_operators_lists_them_all_and_its_listings_agree():
    text, found = page("operators.md")
    first_column = " ".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))
    assert not [name for name in OPERATORS if f"`{name}`" not in first_column]
    assert_allclose(found["Z"], found["parts"].Z, rtol=1e-9)
    assert_allclose(found["W"], found["parts"].W, rtol=1e-9)
    assert_allclose(found["S"].T @ found["S"], found["parts"].Z.real, rtol=1e-5)
    assert_allclose(found["p"] @ found["p"].conj().T, found["P"])


def test_the_page_of_the_ground_plane_doubles_a_dipole_s_gain():
    _, found = page("ground.md")
    assert_allclose([found["horizon"], found["below"]], [2 * 1.64, 0], rtol=2e-3)


def test_the_page_of_shapes_comes_near_the_bound_and_meets_its_own_objective():
    _, found = page("shapes.md")
    assert_allclose(found["ratio"], 1.1, atol=0.05)
    assert_allclose(found["Z_in"][4], found["shape"].Z_in, rtol=1e-5)
    assert abs(found["antenna"].reflection.item()) < 0.21


def test_the_page_of_fields_finds_a_half_wave_dipole_s_gain():
    _, found = page("fields.md")
    assert_allclose(found["peak_dBi"][1], 2.14, atol=0.01)
    assert_allclose(found["dipole_part"].directivity, 1.5, rtol=1e-3)
    assert_allclose(found["steered"].gain, 10 ** (np.reshape(found["peak_dBi"], (2, 1, 1)) / 10), rtol=1e-3)


def test_the_page_of_optimal_currents_bounds_what_the_solid_plate_does():
    _, found = page("optimal.md")
    plt.close("all")
    assert_allclose(found["efficiency"], 0.36, atol=0.005)
    assert_allclose(1 / (1 + found["front"].dissipation_factor.min()), 0.88, atol=0.005)
    assert found["Q_TM"] > found["front"].Q.min().item() > 1.5 / found["G_over_Q"]
    plate = dm.solve(found["ops"], dm.PlaneWave(0, 0)).squeeze().compute()
    assert (
        found["scattering"] > 753.5 * plate.P_rad.item() and found["absorption"] > 753.5 * plate.P_loss.item()
    )
