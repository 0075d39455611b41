"""Saving Z of an icosphere, against the bare kernels and a plain write of as many bytes.

No write waits for the disk at its end, but the disk catches up between them. A virtual machine is slow to
fill its page cache for the first time, so the plain write runs before and after, and the faster one counts.
"""

import argparse
import itertools
import os
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT
from footprint import peak_memory

import daskmom as dm
from daskmom.cluster import embedded
from daskmom.graph.operators.sweep import Sweep
from daskmom.kernels.constants import C0
from daskmom.model.model import model_of


def kernel_seconds(operators: xr.Dataset) -> float:
    """Each pair of clusters once, on all cores, without Dask and keeping nothing."""
    model = model_of(operators)
    sweep = Sweep(model.formulation, operators.frequency.values)

    def block(pair: tuple[int, int]) -> None:
        i, j = pair
        source = None if i == j else sweep[j]
        model.formulation.blocks(sweep[i], source, ["Z"], sweep.k[0])

    start = time.perf_counter()
    with ThreadPoolExecutor(CPU_COUNT) as pool:
        list(pool.map(block, itertools.combinations_with_replacement(range(len(sweep.sizes)), 2)))
    return time.perf_counter() - start


def write_seconds(file: Path, size: int) -> float:
    os.sync()
    piece = memoryview(np.random.default_rng(0).bytes(2**24))
    start = time.perf_counter()
    with file.open("wb") as stream:
        for written in range(0, size, len(piece)):
            stream.write(piece[: size - written])
    seconds = time.perf_counter() - start
    file.unlink()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subdivisions", type=int, default=5, help="5 gives 30,720 unknowns and 15 GB")
    parser.add_argument("--format", choices=["zarr", "nc"], default="zarr")
    parser.add_argument("--workers", type=int, help="worker processes; without, one worker in this process")
    parser.add_argument("--folder", type=Path, default=tempfile.gettempdir())
    options = parser.parse_args()

    mesh, frequency = dm.shapes.sphere(1, subdivisions=options.subdivisions), C0 / (2 * np.pi)
    operators = dm.operators(mesh, frequency)
    size, free = operators.Z.nbytes, shutil.disk_usage(options.folder).free
    if free < 1.3 * size:
        sys.exit(f"This needs {1.3 * size / 1e9:.1f} GB of disk, and {free / 1e9:.1f} GB are free.")

    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        folder, store = Path(name), Path(name, f"Z.{options.format}")
        small = dm.operators(dm.shapes.sphere(1, subdivisions=2), frequency, chunk=64)
        kernel_seconds(small)
        kernels, before = kernel_seconds(operators), write_seconds(folder / "plain", size)
        with embedded(workers=options.workers):
            dm.save(small, folder / f"small.{options.format}", "Z")
            with peak_memory() as peak:
                saving = dm.save(operators, store, "Z").seconds
        rows = {"test": slice(-200, None)}
        with dm.open(store) as stored:
            exact = dm.operators(mesh, frequency, tolerance=1e-7).Z[rows].values
            error = np.linalg.norm(stored.Z[rows].values - exact) / np.linalg.norm(exact)
        shutil.rmtree(store) if store.is_dir() else store.unlink()
        after = write_seconds(folder / "plain", size)

    write = min(before, after)
    print(f"{operators.sizes['basis']} unknowns, {size / 1e9:.2f} GB as {options.format}, {CPU_COUNT} cores")
    print(f"kernels alone   {kernels:7.2f} s")
    print(f"plain write     {write:7.2f} s, the faster of {before:.2f} and {after:.2f}")
    print(f"dm.save         {saving:7.2f} s, {saving / (1.5 * kernels + write):.2f} of 1.5 × kernels + write")
    print(f"peak memory     {peak() / 1e9:7.2f} GB in all processes")
    print(f"error           {error:7.0e} in the last 200 rows, against Z at tolerance=1e-7")


if __name__ == "__main__":
    main()
