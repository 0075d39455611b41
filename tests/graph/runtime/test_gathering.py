import tracemalloc
import warnings

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import daskmom as dm
from daskmom.graph.runtime.gathering import gathering

VALUES = np.arange(210.0).reshape(5, 6, 7)


@pytest.mark.parametrize("scheduler", ["threads", "sync"])
def test_it_has_the_values_of_a_plain_array_in_every_use(scheduler):
    plain = da.from_array(VALUES, (2, 4, 3))
    array = gathering(plain)
    with dask.config.set(scheduler=scheduler):
        for index in ..., 1, np.s_[::-2, [5, 0]], None, VALUES > 100, np.s_[:0], (1, 2, 3):
            assert np.array_equal(np.asarray(array[index]), np.asarray(plain[index]))
        assert np.array_equal(np.asarray(array, complex), VALUES) and np.asarray(array, "f").dtype == "f"
        assert (plain + array == 2 * VALUES).all() and (np.add(plain, array) == 2 * VALUES).all()
        assert (np.concatenate([plain, array]) == np.concatenate([VALUES, VALUES])).all()


def test_xarray_computes_it_together_with_plain_arrays():
    array = xr.DataArray(gathering(da.from_array(VALUES, (2, 4, 3))))
    both = xr.Dataset({"once": array, "twice": 2 * array}).compute()
    assert np.array_equal(both.once + both.twice, 3 * VALUES)


def test_it_follows_an_assignment():
    array = gathering(da.zeros(4, chunks=2))
    array[1] = 7
    assert np.asarray(array).tolist() == [0, 7, 0, 0]


def test_it_needs_little_more_memory_than_its_values():
    array = gathering(da.arange(2**22, chunks=2**16).reshape(1, -1))
    tracemalloc.start()
    try:
        with dask.config.set(scheduler="threads", num_workers=2):
            values = np.asarray(array)[0]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert values[-1] == 2**22 - 1 and peak < 1.3 * values.nbytes


def test_blocks_that_are_not_as_declared_are_joined_as_dask_does():
    plain = da.from_array(VALUES, (2, 4, 3)).map_blocks(lambda x: x * 1j if x.flat[0] else x, dtype=float)
    with warnings.catch_warnings(action="ignore"):
        assert np.array_equal(gathering(plain).compute(), plain.compute())
    masked = da.ma.masked_greater(da.from_array(VALUES, 3), 100)
    assert np.array_equal(gathering(masked).compute().mask, VALUES > 100)


READS = {
    "values": lambda ops: ops.Z.sel(frequency=2e7).values,
    "of the dataset": lambda ops: ops.sel(frequency=2e7).Z.to_numpy(),
    "a list": lambda ops: np.asarray(ops.Z.isel(frequency=[1]).squeeze()),
    "compute": lambda ops: ops.Z[1].compute().values,
    "load": lambda ops: ops.Z[1].copy().load().values,
    "dataset": lambda ops: ops[["Z"]].isel(frequency=1).compute().Z.values,
}


@pytest.mark.parametrize("stored", [False, True])
def test_every_way_to_read_a_matrix_fills_it_in_place(stored, tmp_path):
    ops = dm.operators(dm.shapes.plate(1, 1, cells=22), [1e7, 2e7], chunk=128)
    expected = ops.Z.data[1].compute()
    if stored:
        dm.save(ops, tmp_path / "Z.zarr", ["Z"])
        ops = dm.open(tmp_path / "Z.zarr")
    for name, read in READS.items():
        with dask.config.set(num_workers=2):
            tracemalloc.start()
            values = read(ops)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert np.array_equal(values, expected) and peak < 1.4 * values.nbytes, name
