"""From a mesh to Z as a NumPy array, against bempp-cl, and what W, further frequencies and grading add."""

import argparse
import math
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from peer import as_impedance, bempp_matrix
from timing import best_of

import daskmom as dm
from daskmom.graph.operators import formulation, pairs
from daskmom.kernels.constants import C0

ROWS = np.s_[::97]  # on which errors are taken
SWEEP = 4


def operators(mesh: dm.Mesh, ka: Any, **settings: Any) -> Any:
    """Starts from the bare arrays, so that checking the mesh and building the basis are timed too."""
    fresh = dm.Mesh(mesh.nodes, mesh.triangles)
    return dm.operators(fresh, ka * C0 / (2 * math.pi * fresh.radius), **settings)


def errors(Z: np.ndarray, exact: np.ndarray) -> str:
    R, X = (np.linalg.norm(part(Z - exact)) / np.linalg.norm(part(exact)) for part in (np.real, np.imag))
    return f"error in R {R:.0e}, in X {X:.0e}"


def against_peer(mesh: dm.Mesh, ka: float, repeats: int) -> None:
    k, exact = ka / mesh.radius, operators(mesh, ka, tolerance=1e-7).Z.values[0, ROWS].copy()
    frequency, sweep = operators(mesh, ka).frequency.item(), ka * np.array([1.0, 1.01, 1.02])
    reads: dict[str, Callable[[], Any]] = {
        "Z.values": lambda: operators(mesh, ka).Z.values,
        "Z.sel(frequency=f).values": lambda: operators(mesh, sweep).Z.sel(frequency=frequency).values,
        "Z[0].compute()": lambda: operators(mesh, sweep).Z[0].compute(),
        'ops[["Z"]].load()': lambda: operators(mesh, ka)[["Z"]].load().Z,
    }
    times, peer_times = [], []
    for _ in range(repeats):
        times.append(best_of(2, *reads.values()))
        start = time.perf_counter()
        theirs = bempp_matrix(mesh, k)
        peer_times.append(time.perf_counter() - start)
    peer = min(peer_times)
    print(f"ka = {ka:g}")
    print(f"  {'bempp-cl':26}{peer:6.2f} s         {errors(as_impedance(mesh, *theirs)[ROWS], exact)}")
    for (name, read), seconds in zip(reads.items(), np.min(times, axis=0), strict=True):
        Z = np.asarray(read()).squeeze()[ROWS]
        print(f"  {name:26}{seconds:6.2f} s {peer / seconds:5.1f}×  {errors(Z, exact)}")


def kernel_seconds(mesh: dm.Mesh, ka: np.ndarray) -> float:
    """The processor time that a saved sweep spends computing, without its writes."""
    spent = []

    def timed(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        start = time.thread_time()
        result = function(*args, **options)
        spent.append(time.thread_time() - start)
        return result

    with ExitStack() as stack:
        for module, name in (pairs, "sides"), (formulation, "near_pairs"), (formulation, "impedance_blocks"):
            stack.enter_context(patch.object(module, name, partial(timed, getattr(module, name))))
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        dm.save(operators(mesh, ka), Path(folder) / "sweep.zarr", ["Z"])
    return sum(spent)


def ratios(sphere: dm.Mesh, repeats: int) -> None:
    cells = math.sqrt(len(sphere.triangles) / 5120) * np.array([64, 41])
    graded = dm.shapes.plate(1, 0.6, cells=tuple(cells.round().astype(int).tolist()), graded=True)
    Z, both, plate = best_of(
        repeats,
        lambda: operators(sphere, 1.0)[["Z"]].compute(),
        lambda: operators(sphere, 1.0)[["Z", "W"]].compute(),
        lambda: operators(graded, 1.0)[["Z"]].compute(),
    )
    print(f"Z and W together / Z                   {both / Z:.2f}")
    print(f"graded plate ({len(graded.basis.length):,} unknowns) / sphere {plate / Z:.2f}")
    for name, mesh in ("sphere", sphere), ("graded plate", graded):
        sweeps = np.ones(1), np.linspace(1, 1.03, SWEEP)
        first, sweep = np.min([[kernel_seconds(mesh, ka) for ka in sweeps] for _ in range(repeats)], axis=0)
        print(f"further frequency / first, {name:13}{(sweep - first) / (SWEEP - 1) / first:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--subdivisions", type=int, default=4, help="of the icosphere; 4 needs 5 GB of memory"
    )
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    small, sphere = (dm.shapes.sphere(1, subdivisions=n) for n in (2, options.subdivisions))
    bempp_matrix(small, 1.0), operators(small, 1.0)[["Z", "W"]].compute()
    print(f"{len(sphere.basis.length):,} unknowns; errors are against daskmom at a tolerance of 1e-7")
    for ka in 1.0, 8.0:
        against_peer(sphere, ka, options.repeats)
    ratios(sphere, options.repeats)


if __name__ == "__main__":
    main()
