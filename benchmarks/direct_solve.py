"""Direct solves of one impedance matrix: symmetric and mixed-precision factorizations against plain LU."""

import argparse
import math
import time
from functools import partial

import numpy as np
from scipy import linalg

import daskmom as dm
from daskmom.kernels.constants import C0
from daskmom.kernels.linalg.dense import DenseFactorization
from daskmom.kernels.linalg.refinement import refine, scale_of, scaled


def lapack_lu(Z: np.ndarray, V: np.ndarray) -> tuple[np.ndarray, str]:
    return linalg.lu_solve(linalg.lu_factor(Z.T, check_finite=False), V, trans=1, check_finite=False), ""


def lapack_symmetric(Z: np.ndarray, V: np.ndarray) -> tuple[np.ndarray, str]:
    return linalg.lapack.zsysv(Z.T, V, lwork=64 * len(Z), lower=True)[2], ""


def lapack_single_lu(Z: np.ndarray, V: np.ndarray) -> tuple[np.ndarray, str]:
    s = scale_of(Z.diagonal())
    factors = linalg.lu_factor(scaled(Z, s, s, np.complex64).T, overwrite_a=True, check_finite=False)
    solved, stable = refine(
        Z.__matmul__, lambda B: linalg.lu_solve(factors, B.astype("F"), 1, False, False), s, V
    )
    return solved.currents, "" if stable else "stalled"


def ours(Z: np.ndarray, V: np.ndarray, single: bool) -> tuple[np.ndarray, str]:
    factorization = DenseFactorization(Z, columns=1 if single else len(Z))
    return factorization.solve(V).currents, f"ended in {factorization.precision.dtype.__name__}"


METHODS = {
    "LAPACK LU": lapack_lu,
    "LAPACK symmetric": lapack_symmetric,
    "LAPACK LU, single, refined": lapack_single_lu,
    "daskmom symmetric, double": partial(ours, single=False),
    "daskmom (default)": partial(ours, single=True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unknowns", type=int, default=7680, help="about how many")
    parser.add_argument("--ka", type=float, default=3.0)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()

    cells = round(math.sqrt(options.unknowns / 6))
    mesh = dm.shapes.plate(1, 0.5, cells=(2 * cells, cells))
    Z = dm.operators(mesh, options.ka * C0 / (2 * np.pi * mesh.radius)).Z.values[0]
    exact = np.random.default_rng(0).standard_normal((len(Z), 1)) + 0j
    V = Z @ exact
    print(f"Plate of {len(Z)} unknowns at ka = {options.ka:g}")
    print(f"{'':28}{'seconds':>9}{'speed-up':>10}{'residual':>10}{'error':>10}")
    baseline = None
    for name, method in METHODS.items():
        seconds = math.inf
        for _ in range(options.repeats):
            time.sleep(0.2)  # The idle threads of the previous method's BLAS spin for a while.
            start = time.perf_counter()
            I, note = method(Z, V)
            seconds = min(seconds, time.perf_counter() - start)
        baseline = baseline or seconds
        residual = np.linalg.norm(V - Z @ I) / np.linalg.norm(V)
        error = np.linalg.norm(I - exact) / np.linalg.norm(exact)
        print(f"{name:28}{seconds:9.3f}{baseline / seconds:10.2f}{residual:10.0e}{error:10.0e}  {note}")


if __name__ == "__main__":
    main()
