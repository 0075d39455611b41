import chassis
import dask
import numpy as np
import pytest
import xarray as xr
from antennas import X, frequency_at, shuffled, two_dipoles

import daskmom as dm

pytestmark = pytest.mark.filterwarnings("error")

PLATE = chassis.plate()
OPS = dm.operators(PLATE, frequency_at([1, 1.5, 2], PLATE))
FEEDS = [dm.Port((0.375, 0.1, 0), X), dm.PlaneWave(0.7, 0.3)]


@pytest.fixture(scope="module")
def modes():
    return dm.characteristic_modes(OPS, 8).compute()


@pytest.fixture(scope="module")
def solution():
    return dm.solve(OPS, FEEDS).compute()


@pytest.fixture(scope="module")
def weights(modes, solution):
    return dm.modal_weights(modes, solution).compute()


def projected(modes, operators, I):
    return np.einsum("fmi,fij,f...j->f...m", modes.I.values.conj(), operators.R.values, I) / 2


def by_excitation(modes, solution):
    V = np.einsum("fij,fej->fei", OPS.Z.values, solution.I.values)
    return np.einsum("fmi,fei->fem", modes.I.values, V) / (2 + 2j * modes.eigenvalue.values[:, None])


def test_a_lossless_solution_has_the_weights_that_its_excitation_gives(modes, solution, weights):
    assert weights.weight.dims == ("frequency", "excitation", "mode")
    assert weights.attrs["kind"] == "modal_weights"
    assert weights.excitation.values.tolist() == solution.excitation.values.tolist()
    expected = by_excitation(modes, solution)
    assert weights.weight.values == pytest.approx(expected, rel=1e-4, abs=1e-7)
    assert weights.power_share.values == pytest.approx(
        abs(expected) ** 2 / solution.P_rad.values[..., None], abs=1e-5
    )
    total = weights.power_share.sum("mode")
    assert (total > 0.99).all() and (total < 1).all()


def test_substructure_modes_expand_a_source_in_their_region():
    modes = dm.characteristic_modes(OPS, 8, region="antenna").compute()
    solution = dm.solve(OPS, FEEDS).compute()
    weights = dm.modal_weights(modes, solution).compute()
    assert weights.weight.values[:, 0] == pytest.approx(
        by_excitation(modes, solution)[:, 0], rel=1e-4, abs=1e-7
    )
    assert weights.weight.values == pytest.approx(projected(modes, OPS, solution.I.values), abs=1e-6)
    assert weights.power_share[:, 0].sum("mode").values == pytest.approx(1, abs=1e-4)
    assert weights.attrs["region"] == "antenna" and weights.in_region.equals(modes.in_region)


def test_loss_terminations_drives_and_the_ground_are_projected_by_radiation():
    mesh, ports = two_dipoles()
    ports = [dm.Port(np.add(port.at, (0, 0, 0.4)), port.direction) for port in ports]
    operators = dm.operators(mesh.moved((0, 0, 0.4)), 150e6, ground="z", surface_impedance=2.0)
    modes = dm.characteristic_modes(operators, 4).compute()
    terminated = dm.solve(operators, ports, terminated=True)
    for result in terminated, dm.drive(terminated, [1, 1j]):
        weights = dm.modal_weights(modes, result).compute()
        assert weights.weight.values == pytest.approx(projected(modes, operators, result.I.values), abs=1e-5)
        assert weights.power_share.sum("mode").values == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_any_sum_of_modes_gives_back_its_factors_however_weak_they_are(seed):
    random = np.random.default_rng(seed)
    operators = dm.operators(shuffled(PLATE, seed), frequency_at(random.uniform(0.3, 0.4), PLATE))
    modes = dm.characteristic_modes(operators, 28).compute()
    assert abs(modes.eigenvalue).max() > 1e13
    factors = xr.DataArray(random.standard_normal((28, 2)) @ [1, 1j], dims="mode")
    current = operators[["k"]].assign(I=(modes.I * factors).sum("mode"))
    weights = dm.modal_weights(modes, current).compute()
    assert weights.weight.values[0] == pytest.approx(factors.values, abs=1e-4)
    assert dm.modal_weights(modes.sel(mode=28), current).weight.values == pytest.approx(
        factors[-1].item(), abs=1e-4
    )


def test_modes_are_their_own_expansion_and_nan_or_no_current_spoils_nothing_else(modes):
    spoiled = modes.assign(I=modes.I.where(modes["mode"] != 3))
    silent = modes.assign(I=modes.I.where(modes["mode"] != 8, 0))
    weights = dm.modal_weights(spoiled, silent).isel(frequency=1).compute()
    assert weights.weight.dims == ("source_mode", "mode")
    expected = np.diag([1.0] * 7 + [0])
    expected[:, 2] = np.nan
    assert weights.weight.values == pytest.approx(expected, abs=1e-5, nan_ok=True)
    assert np.isnan(weights.power_share[7]).all()


def test_selections_are_matched_by_their_labels(modes, solution, weights):
    part = solution.isel(frequency=[2, 0], excitation=1)
    found = dm.modal_weights(modes.sel(mode=[4, 2]).isel(frequency=[1, 2, 0]).chunk(mode=1), part)
    expected = weights.weight.isel(frequency=[2, 0], excitation=1).sel(mode=[4, 2])
    assert found["mode"].values.tolist() == [4, 2]
    assert found.weight.values == pytest.approx(expected.values, abs=1e-7)


def test_weights_are_lazy_and_are_known_again_by_both_inputs(tmp_path, weights):
    def lazy(operators=OPS, feeds=FEEDS):
        with dask.config.set(scheduler=pytest.fail):
            return dm.modal_weights(dm.characteristic_modes(operators, 8), dm.solve(OPS, feeds))

    path = tmp_path / "weights.zarr"
    dm.save(lazy(), path)
    assert dm.open(path).weight.values == pytest.approx(weights.weight.values, abs=1e-9)
    again = dm.save(lazy(), path)
    assert again.reused == again.blocks
    with pytest.raises(dm.InputError):
        dm.save(lazy(dm.operators(PLATE, OPS.frequency.values, surface_impedance=20j)), path)
    dm.save(dm.characteristic_modes(OPS, 8), tmp_path / "modes.nc")
    reopened = dm.modal_weights(dm.open(tmp_path / "modes.nc"), dm.solve(OPS, FEEDS))
    assert reopened.power_share.values == pytest.approx(weights.power_share.values, abs=1e-9)


def test_what_does_not_belong_together_is_refused(modes, solution):
    raised = PLATE.moved((0, 0, 1))
    free, grounded = (dm.operators(raised, OPS.frequency.values, ground=each) for each in (None, "z"))
    for first, second, culprit in [
        (solution, modes, "first argument"),
        (modes, OPS, "no currents"),
        (modes.isel(frequency=[0, 2]), solution, "lack 1 of the solution's frequencies"),
        (modes, dm.solve(free, FEEDS[1]), "same mesh"),
        (dm.characteristic_modes(free), dm.solve(grounded, FEEDS[1]), "same ground plane"),
        (modes.assign(I=modes.I.expand_dims(copy=2)), solution, "also lie along 'copy'"),
    ]:
        with pytest.raises(dm.InputError, match=culprit):
            dm.modal_weights(first, second)
