"""Compressed solves of icospheres with edges of λ/10: growth of time and memory, and agreement with Mie.

Each sphere is solved in a process of its own. With --peer, the time is also given in products of NGSolve's
multipole EFIE on the same mesh. With --workers, it is solved on clusters of so many single-threaded workers.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context

import numpy as np
from footprint import peak_memory, scratch_files
from multipole_peer import peer_product
from scipy.special import spherical_jn, spherical_yn

import daskmom as dm
from daskmom.cluster import embedded
from daskmom.kernels.constants import C0

THETA = np.linspace(0, np.pi, 721)


def mie_pattern(ka: float) -> np.ndarray:
    """|F| of a unit sphere in the E and H planes, for a wave of 1 V/m that travels along z."""
    n, x = np.arange(1, int(ka + 4 * ka ** (1 / 3)) + 12), np.cos(THETA)
    j, slope = spherical_jn(n, ka), spherical_jn(n, ka, True)
    h, h_slope = j - 1j * spherical_yn(n, ka), slope - 1j * spherical_yn(n, ka, True)
    electric, magnetic = (j + ka * slope) / (h + ka * h_slope), j / h
    pattern, before, pi = np.zeros((2, len(x)), complex), 0 * x, 1 + 0 * x
    for degree, a, b in zip(n, electric, magnetic, strict=True):
        tau = degree * x * pi - (degree + 1) * before
        pattern += (2 * degree + 1) / (degree * (degree + 1)) * np.array([a * tau + b * pi, a * pi + b * tau])
        before, pi = pi, ((2 * degree + 1) * x * pi - (degree + 1) * before) / degree
    return np.abs(pattern).T / ka


def sphere(subdivisions: int) -> tuple[dm.Mesh, float]:
    mesh = dm.shapes.sphere(1, subdivisions=subdivisions)
    return mesh, C0 / (10 * mesh.basis.length.mean())


def measure(subdivisions: int, options: argparse.Namespace, workers: int) -> dict[str, float]:
    def solve(subdivisions: int, method: str, names: list[str]):
        operators = dm.operators(*sphere(subdivisions), tolerance=options.tolerance)
        return dm.solve(operators, dm.PlaneWave(np.pi, np.pi), method=method)[names].compute()

    names = ["I", "residual", "error_estimate", *(["P_rad", "efficiency", "Q"] if options.everything else [])]
    with embedded(workers=workers, threads=1, memory_limit=options.memory) if workers else nullcontext():
        solve(3, "compressed", names)
        with peak_memory() as memory, peak_memory(scratch_files) as disk:
            start = time.perf_counter()
            solution = solve(subdivisions, options.method, names)
            seconds = time.perf_counter() - start
    F = dm.far_field(solution, THETA, [0, np.pi / 2]).F.values[0, 0]
    exact = mie_pattern(solution.k.item())
    return {
        "seconds": seconds,
        "GB": memory() / 1e9,
        "GB on disk": disk() / 1e9,
        "residual": solution.residual.item(),
        "estimate": solution.error_estimate.item(),
        "from Mie": np.linalg.norm(np.linalg.norm(F, axis=-1) - exact) / np.linalg.norm(exact),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "subdivisions", type=int, nargs="*", default=[4, 5, 6], help="6 gives 122,880 unknowns"
    )
    parser.add_argument("--tolerance", type=float, default=1e-5)
    parser.add_argument("--method", default="compressed")
    parser.add_argument("--everything", action="store_true", help="also the radiated power and Q")
    parser.add_argument(
        "--peer", nargs="?", const=sys.executable, metavar="PYTHON", help="one that has NGSolve"
    )
    parser.add_argument("--workers", type=int, nargs="+", default=[0])
    parser.add_argument(
        "--memory", type=lambda size: int(float(size) * 1e9), default="8", help="GB of a worker"
    )
    options = parser.parse_args()

    previous = None
    for subdivisions in options.subdivisions:
        mesh, frequency = sphere(subdivisions)
        for workers in options.workers:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                found = process.submit(measure, subdivisions, options, workers).result()
            if previous:
                found["times the last"] = found["seconds"] / previous
            if options.peer:
                _, product = peer_product(
                    mesh.nodes, mesh.triangles, 2 * np.pi * frequency / C0, options.peer
                )
                found |= {
                    "s for a product of the peer": product,
                    "of its products": found["seconds"] / product,
                }
            where = f" on {workers} workers" if workers else ""
            figures = ", ".join(f"{value:.3g} {name}" for name, value in found.items())
            print(f"{len(mesh.basis.length):,} unknowns{where}: {figures}", flush=True)
            previous = found["seconds"]


if __name__ == "__main__":
    main()
