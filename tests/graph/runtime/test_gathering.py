import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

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
