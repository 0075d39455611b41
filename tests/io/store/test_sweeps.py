"""Parameter sweeps in stores."""

import dask
import numpy as np
import pytest
import xarray as xr
from passes import kernel_passes
from stores import both_formats, interrupt

import daskmom as dm
from daskmom.io.store import contents

LENGTHS, FREQUENCY = [0.8, 1.0, 1.2], [1.2e8, 1.3e8, 1.4e8]


def dipole(length, width=0.02, reference=50):
    ops = dm.operators(dm.shapes.strip(length, width, cells=2 * round(4 * length)), FREQUENCY)
    port = dm.Port((0, 0, 0), (1, 0, 0), reference_impedance=reference)
    return dm.solve(ops, port, method="direct")[["Z_in", "reflection"]]


@both_formats
def test_an_interrupted_sweep_solves_only_the_missing_designs(tmp_path, suffix):
    path, sweep = tmp_path / f"sweep{suffix}", dm.sweep(dipole, length=LENGTHS, width={"thin": 0.02})
    # A batch then holds one design.
    with dask.config.set(scheduler="sync"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("daskmom.graph.runtime.batches.MAX_TASKS", 1)
        interrupt(sweep, path, after=2)
    with kernel_passes() as passes:
        summary = dm.save(dm.sweep(lambda **same: dipole(**same), length=LENGTHS, width={"thin": 0.02}), path)
    with kernel_passes() as all_three:
        expected = sweep.compute()
    assert (summary.blocks, summary.reused) == (6, 2)
    assert len(passes) == len(all_three) * 2 / 3
    with dm.open(path) as stored:
        xr.testing.assert_allclose(stored, expected, rtol=1e-12)
        assert stored.attrs.items() >= sweep.attrs.items()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return dm.save(dm.sweep(dipole, length=LENGTHS), tmp_path_factory.mktemp("sweep") / "sweep.zarr").path


def test_a_finished_sweep_is_not_solved_again_and_a_selection_of_it_can_be_saved(store, tmp_path):
    with kernel_passes() as passes:
        assert dm.save(dm.sweep(dipole, length=LENGTHS), store).reused == 6
        dm.save(dm.open(store).sel(length=1.0), tmp_path / "one.nc")
    assert not passes
    np.testing.assert_allclose(dm.open(tmp_path / "one.nc").Z_in, dipole(1.0).Z_in, rtol=1e-12)


def lossy_at_the_end(length):
    """With all the labels of `dipole`."""
    mesh = dm.shapes.strip(length, 0.02, cells=2 * round(4 * length))
    ops = dm.operators(mesh, FREQUENCY, surface_impedance=1.0 if length > 1.1 else None)
    return dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)), method="direct")[["Z_in", "reflection"]]


@pytest.mark.parametrize(
    ("design", "lengths", "cause"),
    [
        (dipole, [0.8, 1.0, 1.25], "other values of length"),
        (lossy_at_the_end, LENGTHS, "from other designs"),
        (lambda length: dipole(length, reference=75), LENGTHS, "from other designs"),
        (
            lambda length: (s := dipole(length)).assign(Z_in=s.Z_in * (1 + length // 1.1)),
            LENGTHS,
            "other designs",
        ),
    ],
)
def test_a_changed_design_is_not_taken_for_the_stored_one(store, design, lengths, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.save(dm.sweep(design, length=lengths), store)


def test_a_long_band_is_cut_into_several_blocks(tmp_path, monkeypatch):
    def design(n):
        values = xr.DataArray(n * np.arange(30.0).reshape(5, 6), dims=["frequency", "x"]).chunk(
            frequency=1, x=4
        )
        return xr.Dataset({"values": values, "turned": values.T, "total": values.sum()})

    monkeypatch.setattr(contents, "_SWEEP_BLOCK_BYTES", 2 * 4 * 8)
    summary = dm.save(dm.sweep(design, n=[1, 2]), tmp_path / "sweep.zarr")
    assert summary.blocks == 2 * (2 * 3 * 2 + 1)
    for n in 1, 2:
        xr.testing.assert_equal(dm.open(summary.path).sel(n=n, drop=True), design(n))


def test_what_a_sweep_cannot_store_is_refused(tmp_path):
    sweep = dm.sweep(
        lambda L: dm.operators(dm.shapes.strip(L, 0.1, cells=2), 1e7)[["Z", "R_alpha"]], L=[1, 1.01]
    )
    with pytest.raises(dm.InputError, match="Z, which lies along meshes that differ"):
        dm.save(sweep, tmp_path / "sweep.zarr", "Z")
    with pytest.raises(dm.InputError, match="sweep cannot be saved compressed"):
        dm.save(sweep, tmp_path / "sweep.zarr", compress=True)
