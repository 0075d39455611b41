import re

import numpy as np
import pytest
import shown

import daskmom as dm
from daskmom.present.summary.figures import featured_frequency, key_figures
from daskmom.present.summary.warnings import warnings_of


def circuit(R=50.0, Q=10.0, f0=143e6, **selection):
    """The dipole's dataset, with the response of a series circuit in its place."""
    result = (
        shown.dipole()
        .isel(selection)[["Z_in", "reflection"]]
        .assign_coords(reference_impedance=shown.dipole().reference_impedance)
    )
    Z = R * (1 + 1j * Q * (result.frequency / f0 - f0 / result.frequency)) + 0 * result.Z_in
    return result.assign(Z_in=Z, reflection=(Z - 50) / (Z + 50))


def numbers(text):
    return [float(x) for x in re.findall(r"-?\d+\.?\d*", text.replace("−", "-"))]


def test_figures_of_a_series_circuit_are_its_closed_forms():
    figures = dict(key_figures(circuit()))
    assert figures["Resonance"] == "143 MHz"
    assert figures["Impedance at resonance"] == "50 Ω"
    # |Γ|² = 1/10 where Q (f/f₀ − f₀/f) = ±2/3.
    low, high = 143 * (np.hypot(1, 1 / 30) + np.array([-1, 1]) / 30)
    assert numbers(figures["−10 dB band"]) == pytest.approx(
        [low, high, 200 * (high - low) / (high + low)], 1e-3
    )


def test_order_of_the_frequencies_does_not_matter():
    assert key_figures(circuit(frequency=[7, 2, 9, 4, 5, 3, 4, 6])) == key_figures(
        circuit(frequency=[2, 3, 4, 5, 6, 7, 9])
    )


def test_too_few_samples_give_a_bracket_and_no_invented_digits():
    figures = dict(key_figures(circuit(frequency=[0, -1])))
    assert figures["Resonance"] == "between 120 MHz and 170 MHz"
    assert not numbers(figures["Impedance at resonance"])


def test_sweep_without_a_resonance_says_so():
    assert "capacitive" in dict(key_figures(circuit(f0=300e6)))["Resonance"]


def test_band_that_leaves_the_sweep_has_an_open_end():
    assert dict(key_figures(circuit(f0=121e6)))["−10 dB band"].startswith("below 120 MHz to 125.1 MHz")


def test_reactance_vanishes_at_the_quoted_resonance_of_a_real_dipole():
    figures = dict(key_figures(shown.dipole()))
    (megahertz,), (ohms,) = numbers(figures["Resonance"]), numbers(figures["Impedance at resonance"])
    mesh, port = shown.antennas.dipole(cells=12)
    Z = dm.solve(dm.operators(mesh, megahertz * 1e6, surface_impedance=0.05), port).Z_in.values.item()
    assert abs(Z.imag) < 0.3 and Z.real == pytest.approx(ohms, abs=0.1)


def test_featured_frequency_is_the_sample_nearest_the_resonance_or_the_middle():
    assert featured_frequency(circuit(f0=161e6)) == 160e6
    assert featured_frequency(circuit(), near=1e9) == 170e6
    assert featured_frequency(shown.modes()) == 40e6


def test_match_and_coupling_of_several_ports_are_those_of_the_s_parameters():
    result = shown.array((50, 75))
    figures = dict(key_figures(result))
    level = 20 * np.log10(np.abs(result.S_port.values))
    assert numbers(figures["Best match to 75 Ω (port 2)"])[0] == pytest.approx(
        level[:, 1, 1].min(), abs=0.006
    )
    assert numbers(figures["Strongest coupling"])[:2] == pytest.approx([21, level[:, 1, 0].max()], abs=0.006)
    assert not any("wave" in label for label in figures)


def test_half_wave_dipole_peaks_broadside_at_2_15_dbi():
    text = dict(key_figures(shown.dipole_pattern(), near=145e6))["Peak directivity at 145 MHz"]
    assert numbers(text) == pytest.approx([2.15, 0, 0], abs=0.03)


def test_front_to_back_ratio_compares_opposite_directions():
    fields = shown.dipole_pattern()
    forward = (1 + 0.5 * np.sin(fields.theta) * np.sin(fields.phi)) + 0 * fields.directivity
    figures = dict(key_figures(fields[["directivity"]].assign(directivity=forward)))
    assert figures["Front-to-back ratio at 145 MHz"] == f"{10 * np.log10(3):.2f} dB"


def test_short_dipole_radiates_the_first_tm_wave_and_its_field_is_largest_nearby():
    mesh, port = shown.antennas.dipole(cells=6)
    solution = dm.solve(dm.operators(mesh, 1e6), port)
    assert key_figures(dm.spherical_waves(solution)) == [
        ("Strongest waves at 1 MHz", "TM l = 1, m = 1 even: 100 %")
    ]
    near = dict(key_figures(dm.near_field(solution, [(0, 0, 5), (0, 0, 1), (0, 0, 0.1), (0, 2, 0)])))
    assert near["Largest |E| at 1 MHz"].endswith("V/m at (0, 0, 0.1) m")


def test_echo_of_a_small_plate_is_highest_at_the_highest_frequency():
    assert dict(key_figures(dm.monostatic_rcs(shown.plate(), 0, 0)))["Highest RCS"].endswith("dBsm at 50 MHz")


def test_operators_have_no_figures_and_are_not_computed():
    assert key_figures(shown.forbidding(shown.plate()[["Z"]], None)) == []


def test_sound_result_raises_no_doubt_and_a_spoiled_one_says_where():
    result = shown.dipole()
    assert not list(warnings_of(result)) and not list(warnings_of(shown.array()))
    spoiled = result.assign(
        error_estimate=result.error_estimate.where(result.frequency > 126e6, 0.2),
        Z_in=result.Z_in.where(result.frequency != 150e6),
    )
    error, missing = warnings_of(spoiled)
    assert "0.2" in error and "120 MHz to 125 MHz" in error
    assert "Z_in" in missing and "150 MHz" in missing


def test_resonance_of_a_reactance_that_is_never_zero_is_the_peak_of_resistance():
    parallel = circuit(f0=152e6)
    patch = parallel.assign(Z_in=80j + 3000 / parallel.Z_in)
    figures = dict(key_figures(patch))
    assert figures["Resonance"] == "152 MHz (peak of resistance)"
    assert figures["Impedance at resonance"] == "60 + j80 Ω"
    assert featured_frequency(patch) == 150e6


def test_q_is_unreliable_only_above_a_ka_of_one():
    mesh, port = shown.antennas.dipole(cells=6)
    solution = dm.solve(dm.operators(mesh, [90e6, 100e6]), port).compute()
    assert "unreliable" not in dict(key_figures(solution, 90e6))["Q at 90 MHz"]
    assert "unreliable" in dict(key_figures(solution, 100e6))["Q at 100 MHz"]


def test_best_match_to_a_complex_reference_is_at_its_conjugate():
    mesh, _ = shown.antennas.dipole(cells=12)
    Z = shown.dipole().Z_in.sel(frequency=160e6).item()
    port = dm.Port((0, 0, 0), (1, 0, 0), reference_impedance=complex(round(Z.real), -round(Z.imag)))
    figures = dict(key_figures(dm.solve(dm.operators(mesh, [150e6, 160e6, 170e6]), port)))
    assert figures[f"Best match to {Z.real:.0f} − j{Z.imag:.0f} Ω"].endswith("at 160 MHz")


@pytest.mark.parametrize("kept", [["F"], ["gain_rhcp", "gain_lhcp"]])
def test_turnstile_with_unequal_arms_has_their_ratio_as_its_axial_ratio(kept):
    along_x = dm.shapes.strip(0.2, 0.01, cells=4)
    mesh = along_x.joined(along_x.rotated((0, 0, 1), np.pi / 2).moved((0, 0, 0.002)))
    ports = [dm.Port((0, 0, 0), (1, 0, 0)), dm.Port((0, 0, 0.002), (0, 1, 0))]
    driven = dm.drive(dm.solve(dm.operators(mesh, 100e6), ports), [1, 0.8j])
    text = dict(key_figures(dm.far_field(driven, 0, 0)[["directivity", *kept]]))["Polarization at 100 MHz"]
    assert text.startswith("left-hand circular")
    assert numbers(text) == pytest.approx([-20 * np.log10(0.8)], abs=0.05)


def test_drive_names_its_worst_case_and_port():
    S = shown.array().S_port.sel(frequency=150e6).values
    weights = np.array([[1, 1], [1, -1]])
    b = np.abs(weights @ S.T)
    figures = dict(key_figures(dm.drive(shown.array(), weights), 150e6))
    TARC, (case, port) = np.linalg.norm(b, axis=1) / np.sqrt(2), np.unravel_index(b.argmax(), b.shape)
    assert numbers(figures["Highest TARC at 150 MHz"]) == pytest.approx(
        [20 * np.log10(TARC.max()), TARC.argmax()], abs=0.006
    )
    assert numbers(figures["Highest active reflection at 150 MHz"]) == pytest.approx(
        [20 * np.log10(b.max()), case, port + 1], abs=0.006
    )
