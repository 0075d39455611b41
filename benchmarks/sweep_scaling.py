"""A saved sweep of direct solves: two single-threaded workers against one, and ten times as long.

Two cores may share caches, memory or arithmetic units. The same solves in bare processes, with no cluster
and no store, show how much faster two can be on this machine at all.
"""

import argparse
import math
import multiprocessing
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from footprint import peak_memory

import daskmom as dm
from daskmom.cluster import embedded
from daskmom.graph.runtime.threads import single_blas_thread


def solution(unknowns: int, count: int) -> xr.Dataset:
    cells = round(math.sqrt(unknowns / 6))
    mesh = dm.shapes.plate(1, 0.5, cells=(2 * cells, cells))
    return dm.solve(dm.operators(mesh, np.linspace(5e7, 1e8, count)), dm.PlaneWave(0.5, 0.3), method="direct")


def bare_seconds(unknowns: int, count: int) -> float:
    start = time.perf_counter()
    with single_blas_thread():
        solution(unknowns, count).compute(scheduler="sync")
    return time.perf_counter() - start


def bare_gain(unknowns: int, count: int) -> float:
    seconds = partial(bare_seconds, unknowns)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pool.map(seconds, [4, 4], chunksize=1)
        return 2 * pool.apply(seconds, [count]) / max(pool.map(seconds, [count, count], chunksize=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unknowns", type=int, default=3000, help="about how many")
    parser.add_argument("--frequencies", type=int, default=4, help="of the short sweep")
    options = parser.parse_args()
    short, long = options.frequencies, 10 * options.frequencies

    def sweep(name: str, count: int) -> tuple[float, int]:
        dataset = solution(options.unknowns, count)
        with peak_memory() as peak:
            return dm.save(dataset, Path(folder, f"{name}.zarr")).seconds, peak()

    with tempfile.TemporaryDirectory() as folder:
        with embedded(workers=1, threads=1):
            sweep("warm one", 4)
            one, _ = sweep("one", long)
        with embedded(workers=2, threads=1):
            sweep("warm two", 4)
            brief, start = sweep("short", short), time.process_time()
            lengthy, own = sweep("two", long), time.process_time() - start
        first, second = (dm.open(Path(folder, f"{name}.zarr")).load() for name in ("one", "two"))
    bare = bare_gain(options.unknowns, max(4, short))

    print(f"{first.sizes['basis']} unknowns")
    print(f"{long:4} frequencies, one worker   {one:6.2f} s")
    for count, (seconds, memory) in (short, brief), (long, lengthy):
        print(f"{count:4} frequencies, two workers  {seconds:6.2f} s, {memory / 1e9:.3f} GB in all processes")
    print(f"two workers are {one / lengthy[0]:.2f} times as fast as one; two bare processes {bare:.2f}")
    print(f"scheduler and client took {own:.2f} s of processor time beside the two workers")
    print(f"ten times the frequencies: {lengthy[0] / brief[0]:.2f} times the time, ", end="")
    print(f"{lengthy[1] / brief[1]:.2f} times the memory")
    difference = np.linalg.norm(first.I - second.I) / np.linalg.norm(first.I)
    print(f"difference in I {difference:.0e}, largest residual {second.residual.max().item():.0e}")


if __name__ == "__main__":
    main()
