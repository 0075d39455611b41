"""The shipped studies against what is known of their antennas."""

import re

import numpy as np
import pytest
from studies import CONFIGS, lazy_results, succeeding

import daskmom as dm
from daskmom.study.plan import Plan


def results_of(name):
    return lazy_results(Plan(CONFIGS / f"{name}.toml"))


def test_the_dipole_prints_its_resonance_and_impedance_and_writes_its_report(tmp_path):
    summary = succeeding("run", CONFIGS / "dipole.toml", "--output", tmp_path)
    assert re.search(r"Resonance +141\.\d MHz", summary)
    assert re.search(r"Impedance at resonance +72\.\d+ Ω", summary)
    assert "2.14 dBi" in summary
    assert "Half-wave strip dipole" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with dm.open(tmp_path / "solve.zarr") as solution:
        assert solution.efficiency.sel(frequency=142e6).values.item() == pytest.approx(0.998862, abs=1e-5)
    assert succeeding("run", CONFIGS / "dipole.toml", "--output", tmp_path).count("up to date") == 4


def test_the_yagi_beams_along_its_boom():
    forwards, backwards = 10 * np.log10(results_of("yagi")["boom"].gain.sel(frequency=3e8).values.ravel())
    # Five elements on a boom of about 0.9 λ give some 9 dB more than a dipole.
    assert forwards == pytest.approx(9 + 2.15, abs=0.6)
    assert backwards < forwards - 10


def test_the_two_dipoles_couple_as_two_thin_wires_do():
    Z = results_of("coupling")["solve"].Z_port.sel(frequency=2.45e9).values
    # By the induced EMF of sinusoidal currents, which leaves out the lag of a real current's phase.
    assert abs(Z[0, 1]) == pytest.approx(abs(-12.5 - 29.9j), rel=0.1)
    # Galerkin's method on wires of a quarter of the strip's width in radius, with 29 sinusoidal pieces each.
    assert Z[0] == pytest.approx([78.44 + 14.40j, -19.03 - 28.40j], rel=0.02)


def test_the_plate_has_the_known_q_bound():
    # 36.37 on a uniform mesh. Grading can only lower it, as it resolves the edge currents.
    assert 34 < results_of("plate_modes")["min_q"].Q[0].values < 36.37


def test_the_sphere_scatters_as_mie_predicts():
    rcs = results_of("sphere_scattering")["bistatic"].rcs.sel(theta=0, phi=0).values.item()
    assert rcs == pytest.approx(3.6375 * np.pi * 0.1**2, rel=0.01)


def test_the_helix_beams_upwards_with_the_right_hand():
    found = results_of("helix")["axis"].sel(frequency=3e8)[["gain_rhcp", "axial_ratio"]].compute()
    # nec2c 1.3 finds 9.48 dBi, of which 0.03 dB are left-handed, and an axial ratio of 1.195.
    assert 10 * np.log10(found.gain_rhcp.item()) == pytest.approx(9.45, abs=0.2)
    assert found.axial_ratio.item() == pytest.approx(1.195, abs=0.03)


def test_the_array_steers_its_beam_by_the_step_of_its_phases():
    gain = results_of("array")["beam"].realized_gain.sel(theta=np.pi / 2, phi=slice(0, np.pi)).squeeze()
    assert gain.compute().idxmax("phi").item() == pytest.approx(np.arccos(54 / (0.3 * 360)), abs=0.05)
