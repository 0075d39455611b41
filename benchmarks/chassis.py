"""Substructure modes and the least Q of a small region on a closed chassis: time and memory of each method.

Each case runs in a process of its own. Differences are those from the first method that is named.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from footprint import peak_memory

import daskmom as dm
from daskmom.kernels.constants import C0

SIZE = (0.14, 0.07, 0.008)


def handset(edge: float) -> dm.Mesh:
    """A closed box, and a plate that stands on it near one corner."""
    box = dm.shapes.box(SIZE, edge)
    top = box.nodes[np.isclose(box.nodes[:, 2], SIZE[2] / 2)]
    y = np.unique(top[:, 1].round(12))[1:7]
    x = np.unique(top[:, 0].round(12))[-2]
    plate = dm.shapes.plate(0.006, np.ptp(y), cells=(5, 5)).rotated((0, 1, 0), np.pi / 2)
    return box.joined(plate.moved((x, y.mean(), SIZE[2] / 2 + 0.003)).named("antenna"))


def measure(edge: float, ka: float, method: str, kind: str) -> tuple[np.ndarray, str]:
    def run(mesh: dm.Mesh):
        operators = dm.operators(mesh, ka * C0 / (2 * np.pi * mesh.radius))
        if kind == "modes":
            return dm.characteristic_modes(operators, 4, region="antenna", method=method).compute()
        return dm.min_q(operators, region="antenna", method=method).compute()

    run(handset(0.009))
    with peak_memory() as memory:
        start = time.perf_counter()
        found = run(handset(edge))
        seconds = time.perf_counter() - start
    values = found["eigenvalue" if kind == "modes" else "Q"].values.ravel()
    return values, (
        f"{found.sizes['basis']:,} unknowns, {found.in_region.values.sum()} free, {seconds:.3g} s, "
        f"{memory() / 1e9:.2g} GB, estimate {found.error_estimate.values.max():.1g}, {values}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edge", type=float, default=0.0023, help="of the box's cells, in metres")
    parser.add_argument("--ka", type=float, default=0.8)
    parser.add_argument("--methods", nargs="+", default=["compressed"])
    options = parser.parse_args()
    for kind in "modes", "min_q":
        first = None
        for method in options.methods:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                values, text = process.submit(measure, options.edge, options.ka, method, kind).result()
            difference = "" if first is None else f", off by {np.abs(values / first - 1).max():.1g}"
            print(f"{kind}, {method}: {text}{difference}", flush=True)
            first = values if first is None else first


if __name__ == "__main__":
    main()
