"""The search for the least Q on a 2:1 plate, and one map of sensitivities, in units of a dense solve."""

import argparse
import time

import numpy as np
from scipy import linalg
from scipy.optimize import minimize_scalar
from timing import best_of

import daskmom as dm
from daskmom.kernels.constants import C0
from daskmom.kernels.linalg.dense import DenseFactorization

# Near these points, the current crosses one edge along the long side.
FEEDS = {"side": (0, 0.249, 0), "centre": (0, 0.001, 0)}


def tm_bound(Xm: np.ndarray, Xe: np.ndarray, S: np.ndarray) -> float:
    """The least max(IᴴXmI, IᴴXeI)/‖S I‖², by its Lagrange dual."""

    def dual(nu: float) -> float:
        return -1 / linalg.eigvalsh(S @ linalg.solve(nu * Xm + (1 - nu) * Xe, S.T, assume_a="sym"))[-1]

    return -minimize_scalar(dual, bounds=(0, 1), method="bounded", options={"xatol": 1e-7}).fun


def port_near(mesh: dm.Mesh, point: tuple[float, ...]) -> dm.Port:
    ends = mesh.nodes[mesh.basis.edge]
    distances = np.linalg.norm(ends.mean(axis=1) - point, axis=1)
    return dm.Port(basis=int(np.where(np.ptp(ends[..., 0], axis=1) < 1e-9, distances, np.inf).argmin()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs=2, default=(16, 10))
    parser.add_argument("--ka", type=float, default=0.8)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()

    mesh = dm.shapes.plate(1, 0.5, cells=options.cells, crossed=True)
    ops = dm.operators(mesh, options.ka * C0 / (2 * np.pi * mesh.radius))
    held = ops[["Z", "Xm", "Xe", "S"]].isel(frequency=0).compute()
    Z, Xm, Xe = held.Z.values, held.Xm.values, held.Xe.values
    bound, size = tm_bound(Xm, Xe, held.S.values[held.wave.values % 2 == 0]), len(Z)
    print(f"{size} functions at ka = {options.ka:g}. The bound on Q for TM radiation is {bound:.4f}")

    def source(port: dm.Port) -> np.ndarray:
        return dm.solve(ops, port).port_gap.values[0] * mesh.basis.length + 0j

    def quality(V: np.ndarray, kept: np.ndarray) -> float:
        I = np.zeros(size, complex)
        I[kept] = np.linalg.solve(Z[np.ix_(kept, kept)], V[kept])
        return max(np.vdot(I, X @ I).real for X in (Xm, Xe)) / np.vdot(I, Z.real @ I).real

    port = port_near(mesh, FEEDS["side"])
    V = source(port)
    jobs = {
        "LAPACK's LU of a given Z": lambda: np.linalg.solve(Z, V),
        "daskmom's factorization of a given Z": lambda: DenseFactorization(Z).solve(V[:, None]),
        "dm.solve, with assembly": lambda: dm.solve(ops, port).I.values,
        "assembly of Z and W": lambda: ops[["Z", "W"]].compute(),
        "dm.topology_sensitivity, with assembly": lambda: dm.topology_sensitivity(ops, port).compute(),
    }
    lapack, _, solve, assembly, whole = seconds = best_of(5, *jobs.values())
    for name, each in zip(jobs, seconds, strict=True):
        print(f"{name:40}{1e3 * each:6.0f} ms")
    print(
        f"One map takes {whole / solve:.1f} of dm.solve and {whole / lapack:.1f} of LAPACK's, "
        f"or {(whole - assembly) / lapack:.1f} without assembly"
    )

    print("feed     seed  Q/bound  descent  seconds  LAPACK  fastest  map error")
    for feed, point in FEEDS.items():
        V = source(port := port_near(mesh, point))
        for seed in range(options.seeds):
            start = time.perf_counter()
            shape = dm.optimize_shape(ops, port, seed=seed).compute()
            taken, kept = time.perf_counter() - start, shape.kept.values[0]
            Q, changes = (
                quality(V, kept),
                dm.topology_sensitivity(ops, port, kept=shape).sensitivity.values[0],
            )
            some = np.random.default_rng(seed).choice(np.flatnonzero(V == 0), 20)
            error = max(abs((Q + changes[n]) / quality(V, kept ^ (np.arange(size) == n)) - 1) for n in some)
            print(
                f"{feed:8}{seed:5}{Q / bound:9.3f}{shape.history.values[0, 0] / bound:9.3f}{taken:9.1f}"
                f"{taken / lapack:8.0f}{taken / min(seconds[:3]):9.0f}{error:11.0e}"
            )


if __name__ == "__main__":
    main()
