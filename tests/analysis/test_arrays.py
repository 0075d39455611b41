import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from antennas import X, Y, Z, dipole, two_dipoles
from numpy.testing import assert_allclose
from references import relative_error

import daskmom as dm
from daskmom.study.analyses import Drive
from daskmom.study.ports_and_loads import PortTable
from daskmom.study.section import Reading

pytestmark = pytest.mark.filterwarnings("error")
FREQUENCY, WAVES = [140e6, 160e6], np.array([0.6 - 0.2j, 1j])


def lazy_pair(terminated, extra=None, loss=0.5):
    mesh, (one, other) = two_dipoles()
    other = replace(other, reference_impedance=60 + 25j, voltage=2j, name="b")
    operators = dm.operators(mesh, FREQUENCY, surface_impedance=loss)
    if extra:
        operators = operators.assign(Z=operators.Z + extra * operators.Psi)
    return dm.solve(operators, [one, dm.PlaneWave(1, 1), other], terminated=terminated)


@pytest.fixture(scope="module")
def shorted():
    return lazy_pair(False).compute()


@pytest.fixture(scope="module")
def terminated():
    return lazy_pair(True).compute()


def test_the_four_strips_of_the_manual_meet_nec2c_and_steer_their_beam():
    """nec2c 1.3, with wires of radius 1 mm and loads of 50 Ω at their middles."""
    found = {}
    page = (Path(__file__).parents[2] / "docs/arrays.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), found)
    assert_allclose(found["first_dBi"].ravel(), [-0.70, 0.81, 3.83], atol=0.4)
    assert_allclose(found["ECC"], 0.032, atol=0.003)
    assert_allclose(found["beams"].directivity.argmax("phi").values.ravel(), [90, 75, 60], atol=2)


@pytest.mark.parametrize("kind", ["shorted", "terminated"])
def test_a_drive_is_the_sum_of_embedded_elements_and_balances_its_power(kind, terminated, request):
    driven = dm.drive(request.getfixturevalue(kind), WAVES)
    far = dm.far_field(driven, 1, 2)[["gain", "realized_gain", "directivity"]].squeeze().compute()
    driven, b = driven.compute(), terminated.S_port.values @ WAVES
    assert driven.attrs["kind"] == "drive"
    sources = 2 * np.sqrt([50, 60]) * WAVES / [1, 2j]
    assert relative_error(driven.I, sources @ terminated.I.values[:, [0, 2]]) < 1e-10
    assert_allclose(driven.active_reflection, b / WAVES, rtol=1e-9)
    assert_allclose(driven.TARC, np.linalg.norm(b, axis=1) / np.linalg.norm(WAVES), rtol=1e-9)
    voltages = np.einsum("fpq,fq->fp", terminated.Z_port, driven.I_port)
    assert_allclose(driven.active_impedance * driven.I_port, voltages, rtol=1e-9)
    assert_allclose(driven.P_available, 0.7)
    assert_allclose(driven.P_in, 0.7 * (1 - driven.TARC**2), rtol=1e-5)
    assert_allclose(far.gain, far.directivity * driven.efficiency, rtol=1e-9)
    assert_allclose(far.realized_gain, far.directivity * driven.P_rad / 0.7, rtol=1e-9)


def test_resistance_that_is_added_to_the_matrix_is_loss(shorted):
    changed, model = (dm.drive(each, WAVES) for each in (lazy_pair(False, 0.5, None), shorted))
    assert_allclose(changed.P_loss, model.P_loss, rtol=1e-4)


def test_every_form_of_weights_means_the_same(shorted):
    def currents(weights):
        return dm.drive(shorted, weights).I.values

    expected, second = currents(WAVES), currents([0, 1j])
    assert_allclose(currents({"b": WAVES[1], "port 1": WAVES[0]}), expected)
    assert_allclose(currents(xr.DataArray(WAVES[::-1], {"port": [1, 0]})), expected)
    assert_allclose(currents([WAVES, [0, 1j]]), np.stack([expected, second], axis=1))
    assert_allclose(currents({"b": 1j, "port 1": [WAVES[0], 0]}), np.stack([expected, second], axis=1))
    by_frequency = xr.DataArray([[1, 1], [0, 1j], WAVES], {"frequency": [1e6, 160e6, 140e6], "port": [0, 1]})
    assert_allclose(currents(by_frequency.T), [expected[0], second[1]])
    reflection = dm.drive(shorted, {"b": 1}).active_reflection.values
    assert np.isnan(reflection[:, 0]).all()
    assert_allclose(reflection[:, 1], shorted.S_port[:, 1, 1])


def test_a_scan_keeps_its_labels_in_fields_and_stores(tmp_path):
    solution = dm.open(dm.save(lazy_pair(False), tmp_path / "solution.nc", "I").path)
    phi = xr.DataArray([0.5, 1.5], {"phi": [0.5, 1.5]})
    weights = np.exp(-1j * solution.k * solution.port_position.sel(xyz="y") * np.sin(phi))
    driven = dm.drive(solution, weights)
    assert driven.active_reflection.dims == ("frequency", "phi", "port")
    path = dm.save(driven, tmp_path / "drive.nc", "I").path
    again = dm.save(dm.drive(solution, weights), path, "I")
    assert again.reused == again.blocks
    with pytest.raises(dm.InputError, match="different result"):
        dm.save(dm.drive(solution, weights.conj()), path, "I")
    alone = dm.drive(solution.isel(frequency=1), weights.isel(frequency=1, phi=1))
    far = dm.far_field(dm.open(path), 1, 2).realized_gain.sel(source_phi=1.5)
    assert_allclose(far[1], dm.far_field(alone, 1, 2).realized_gain[0], rtol=1e-9)
    for field in dm.near_field(driven, (0, 0, 1)), dm.surface_current(driven), dm.spherical_waves(driven):
        assert field.attrs["terminated"] == 1 and field.sizes["phi"] == 2


def test_a_selection_serves_while_it_holds_what_counts(shorted, terminated):
    expected = dm.drive(shorted, [0, 1]).I.values
    for selection in terminated.sel(excitation=2), shorted.isel(excitation=[2, 0]):
        assert relative_error(dm.drive(selection, [0, 1]).I, expected) < 1e-10
    for selection, message in [
        (shorted.sel(excitation=2), "currents of all ports"),
        (terminated.sel(excitation=0), "'b' has a weight"),
        (shorted.isel(excitation=[0], port=[0], driven_port=[0]), "all ports of the solution"),
        (shorted[["I"]], "dropped the ports"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            dm.drive(selection, [0, 1])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2, 3], "2 ports, but 3 weights"),
        ([[1, 1], [0, 0]], "nothing is driven"),
        ([1, np.nan], "finite numbers"),
        ([[1, 1], [1]], "finite numbers"),
        ({"port 2": 1}, "no port 'port 2'"),
        ({"b": [1, 2], "port 1": [1, 2, 3]}, "do not fit together"),
        (xr.DataArray([1, 1], dims="excitation"), "dimension named 'port'"),
        (xr.DataArray([[1, 1]], dims=("basis", "port")), "cannot be named 'basis'"),
        (xr.DataArray([[1, 1]], {"frequency": [140e6], "port": [0, 1]}), "160000000 Hz"),
    ],
)
def test_bad_weights_are_refused(shorted, weights, message):
    with pytest.raises(dm.InputError, match=message):
        dm.drive(shorted, weights)


def test_the_correlation_of_lossy_antennas_is_that_of_their_embedded_patterns(shorted, terminated):
    heights, weights = np.polynomial.legendre.leggauss(12)
    F = dm.far_field(terminated, np.arccos(heights), np.arange(24) * np.pi / 12).F.values[:, [0, 2]]
    gram = np.einsum("fatpe,fbtpe,t->fab", F.conj(), F, weights)
    expected = abs(gram[:, 0, 1]) ** 2 / (gram[:, 0, 0] * gram[:, 1, 1]).real
    for solution in shorted, terminated:
        ECC = dm.envelope_correlation(solution).ECC.values
        assert_allclose(ECC, [[[1, each], [each, 1]] for each in expected], rtol=1e-6)


def test_the_correlation_of_distant_lossless_antennas_follows_from_their_scattering_matrix():
    strip, port = dipole(10)
    mesh, other = (
        strip.joined(strip.moved((0.3, 40.3, 0))),
        dm.Port((0.3, 40.3, 0), X, reference_impedance=20j + 9),
    )
    solution = dm.solve(dm.operators(mesh, 150e6), [port, other]).compute()
    gram = np.eye(2) - solution.S_port.values[0].conj().T @ solution.S_port.values[0]
    expected = abs(gram[0, 1]) ** 2 / (gram[0, 0] * gram[1, 1]).real
    assert_allclose(dm.envelope_correlation(solution).ECC[0, 0, 1], expected, rtol=1e-6)


def table(kind, **keys):
    return kind.model_validate(keys, context=Reading(Path()))


def test_studies_give_weights_as_complex_values_or_as_amplitude_and_phase():
    def weights(**keys):
        return table(Drive, **keys).arguments()["weights"]

    assert weights(weights=[1, "-2j"]) == [1, -2j]
    assert_allclose(weights(amplitude=[1, 2], phase=[[0, "90 deg"], [0, "180 deg"]]), [[1, 2j], [1, -2]])
    assert weights(phase={"b": "-90 deg"}) == {"b": pytest.approx(-1j)}
    assert (
        table(PortTable, basis=1, reference_impedance="15-j120 ohm").made().reference_impedance == 15 - 120j
    )
    for keys, message in [
        ({}, "either weights"),
        ({"weights": [[1], [1, 2]]}, "Each row"),
        ({"phase": [0, 90]}, "needs its unit"),
        ({"amplitude": [1], "phase": [0, 0]}, "same number"),
        ({"amplitude": {"a": 1}, "phase": [0]}, "same ports"),
    ]:
        with pytest.raises(ValueError, match=message):
            weights(**keys)


def test_monopoles_are_halves_of_dipoles():
    def array(length, foot, ohms, **ground):
        strip = dm.shapes.strip(length, 0.01, cells=round(length / 0.04)).rotated(Y, np.pi / 2)
        mesh = strip.moved((0, 0, foot)).joined(strip.moved((0.2, 0, foot)))
        ports = [dm.Port((x, 0, 0), Z, reference_impedance=ohms) for x in (0, 0.2)]
        solution = dm.solve(dm.operators(mesh, 3e8, **ground), ports, terminated=True).compute()
        driven = dm.drive(solution, WAVES)
        gain = dm.far_field(driven, 1, 2).realized_gain
        return [
            each.values.flat[-1] for each in (gain, driven.TARC, dm.envelope_correlation(solution).ECC[0, 0])
        ]

    assert_allclose(array(0.24, 0.12, 25, ground="z"), np.multiply(array(0.48, 0, 50), [2, 1, 1]), rtol=5e-3)
