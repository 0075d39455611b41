import dask.array as da
import numpy as np
import pytest
import xarray as xr
from antennas import dipole
from currents import random_currents
from numpy.testing import assert_allclose

import daskmom as dm
from daskmom.io.store import estimate

ANGLES = np.linspace(0, np.pi, 1100)
POINTS = np.linspace((0, 0, 1), (1, 1, 2), 40_000)
FIELDS = {
    "far_field": lambda result: dm.far_field(result, [0.2, 1.0], [0.5]),
    "near_field": lambda result: dm.near_field(result, [(0.1, 0.2, 0.3), (0, 0, 2)]),
    "surface_current": lambda result: dm.surface_current(result),
    "spherical_waves": lambda result: dm.spherical_waves(result, lmax=9),
}


@pytest.fixture(scope="module")
def solved():
    mesh, port = dipole(10)
    ops = dm.operators(mesh, [1e8, 1.4e8, 1.8e8], surface_impedance=0.1)
    return dm.solve(ops, [port, dm.PlaneWave(0.5, 0.2)])


@pytest.mark.parametrize(("kind", "suffix"), list(zip(FIELDS, ["nc", "zarr", "zarr", "nc"], strict=True)))
def test_a_selection_and_a_store_give_the_same_fields_which_can_be_stored(solved, kind, suffix, tmp_path):
    field = FIELDS[kind]
    lazy = field(solved)
    assert lazy.kind == kind and all(v.chunks and v.units and v.long_name for v in lazy.values())
    dm.save(solved, tmp_path / f"currents.{suffix}", ["I"])
    dm.save(field(dm.open(tmp_path / f"currents.{suffix}")), tmp_path / f"fields.{suffix}")
    expected, stored = lazy.compute(), dm.open(tmp_path / f"fields.{suffix}").compute()
    one = field(solved.sel(frequency=1.4e8)).compute()
    for name, values in expected.items():
        scale = 1e-9 * np.nanmax(abs(values))
        assert_allclose(stored[name], values, rtol=0, atol=scale)
        assert_allclose(one[name], values[1:2], rtol=0, atol=scale)
    assert stored.excitation_name.values.tolist() == ["port 1", "wave 1"]


@pytest.mark.parametrize(
    "read",
    [
        lambda known: dm.far_field(known, ANGLES, ANGLES).gain[1, ::500, 0],
        lambda known: dm.near_field(known, POINTS).E[1, ::39_999],
        lambda known: dm.spherical_waves(known, lmax=25).power[1],
    ],
)
def test_currents_are_computed_once_and_only_at_the_frequency_that_is_read(read):
    mesh, computed = dipole(20)[0], []

    def currents(frequency):
        computed.append(frequency.item())
        return np.ones((1, 39))

    ops = dm.operators(mesh, [1e8, 2e8, 3e8])
    I = da.blockwise(
        *(currents, "fn", da.from_array(ops.frequency.values, 1), "f"),
        new_axes={"n": 39},
        concatenate=True,
        meta=np.empty((0, 0)),
    )
    lazy = read(ops.assign(I=(("frequency", "basis"), I)))
    assert not computed
    assert np.isfinite(lazy.values).all() and computed == [2e8]


def test_labels_of_the_currents_that_the_field_needs_itself_are_renamed():
    mesh = dipole(4)[0]
    I = random_currents(mesh, theta=2).assign_coords(theta=[0.1, 0.2], phi=0.7)
    field = dm.far_field(dm.operators(mesh, 1e8).assign(I=I), [1.0, 2.0, 3.0], [0.0])
    assert field.directivity.dims == ("frequency", "source_theta", "theta", "phi")
    assert field.source_theta.values.tolist() == [0.1, 0.2] and field.source_phi == 0.7


@pytest.mark.parametrize("kind", FIELDS)
def test_what_holds_no_whole_current_is_refused(solved, kind):
    for bad, cause in [
        (dm.operators(dipole(4)[0], 1e8), "no currents"),
        (solved.I, "not DataArray"),
        (solved.isel(basis=slice(5)), "selection along 'basis'"),
        (solved.assign(I=solved.Z_in), "along `basis`"),
        (solved.isel(excitation=[]), "must hold numbers"),
        (xr.Dataset({"I": ("basis", [1.0])}), "whole model"),
    ]:
        with pytest.raises(dm.InputError, match=cause):
            FIELDS[kind](bad)


def test_everyday_selections_keep_realized_gain_and_rcs(solved):
    whole = dm.far_field(solved, 1, 2).compute()
    one = solved.isel(frequency=[1], excitation=[0]).squeeze()
    for selection in one, one.drop_vars("Z_in"):
        assert_allclose(dm.far_field(selection, 1, 2).realized_gain, whole.realized_gain[1:2, 0])
    assert_allclose(dm.far_field(solved[["I"]], 1, 2).rcs, whole.rcs)
    assert_allclose(dm.far_field(solved.swap_dims(frequency="ka"), 1, 2).gain, whole.gain)
    with pytest.raises(dm.InputError, match="selection is empty"):
        dm.far_field(solved.sel(frequency=slice(100, 200)), 1, 2)


def test_the_estimate_counts_the_work_of_the_field_and_not_that_of_loaded_currents(solved, tmp_path):
    def seconds(cells):
        mesh = dm.shapes.plate(1, 1, cells=cells)
        known = dm.operators(mesh, 1e9).assign(I=random_currents(mesh))
        return estimate(dm.far_field(known, ANGLES[::20], ANGLES[::20]), tmp_path / "far.zarr").seconds

    assert seconds(150) > 2 * seconds(25)
    tiled = dm.solve(solved, dm.PlaneWave(0, 0), method="tiled")
    assert dm.far_field(tiled, 1, 2).encoding["cost"].scratch
    assert not dm.far_field(tiled.compute(), 1, 2).encoding["cost"].scratch
