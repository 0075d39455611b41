"""Small results to save, and ways to watch or interrupt their saving."""

import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import daskmom as dm

both_formats = pytest.mark.parametrize("suffix", [".zarr", ".nc"])
MATRICES = ["Z", "W", "ZM0"]


def small_operators(count=3, **settings):
    """37 unknowns in three unequal blocks a side."""
    mesh = dm.shapes.plate(1, 0.6, cells=(5, 3))
    return dm.operators(mesh, np.linspace(5e7, 1e8, count) / 2, **{"chunk": 14, **settings})


def long_strip():
    """1,039 unknowns, which a compressed Z has in two panels."""
    return dm.shapes.strip(5.2, 0.01, cells=520)


def small_solution(count=6, method="direct", **port):
    ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), np.linspace(1.2e8, 1.6e8, count))
    return dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0), **port), method=method)


def plain(path, **options):
    """The lines that docs/stores.md gives for reading a store without daskmom."""
    if Path(path).suffix == ".zarr":
        return xr.open_zarr(path, **options)
    return xr.open_dataset(path, engine="netcdf4", auto_complex=True, **options)


def assert_holds(path, dataset, variables=None):
    """The store has the dataset's values. Operators computed in other company differ by round-off."""
    with dm.open(path) as stored:
        assert set(stored.data_vars) == set(variables or dataset.data_vars)
        expected = dataset[list(stored.data_vars)].compute(scheduler="sync")
        for name, values in stored.compute(scheduler="sync").data_vars.items():
            wanted = expected[name].values
            np.testing.assert_allclose(values, wanted, rtol=0, atol=1e-12 * max(np.abs(wanted).max(), 1e-3))


def assert_same_stores(path, other):
    with dm.open(path) as first, dm.open(other) as second:
        xr.testing.assert_identical(first.compute(scheduler="sync"), second.compute(scheduler="sync"))


def interrupt(dataset, path, variables=None, *, after, **options):
    """Leave an unfinished store with at least `after` blocks."""

    def progress(done, total):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dm.save(dataset, path, variables, progress=progress, **options)


def watched(dataset, name, action):
    """The dataset, with `action(index)` called whenever a block of one variable has been computed."""

    def block(values, block_id=None):
        action(block_id)
        return values

    data = dataset[name].data
    spy = data.map_blocks(block, name=f"watched-{data.name}", meta=data._meta)
    return dataset.assign({name: dataset[name].copy(data=spy)})


def snapshot(path):
    """The bytes of every file of a store."""
    files = [path] if path.is_file() else sorted(path.rglob("*"))
    return {str(file.relative_to(path)): file.read_bytes() for file in files if file.is_file()}


def eventually(condition, patience=60):
    deadline = time.monotonic() + patience
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return outcome
