"""Matrices for testing solvers."""

from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import dask
import numpy as np

from daskmom.graph.operators.lazy_matrix import LazyMatrix
from daskmom.graph.solvers.tiled.solver import Tiled


def random_matrix(n, seed, *, symmetric=True):
    A = np.random.default_rng(seed).standard_normal((n, n, 2)).view(complex)[..., 0]
    return A + A.T if symmetric else A


def open_scratch(folder):
    """How many files without a name this process has open in a folder. Needs Linux."""
    count = 0
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            target = str(descriptor.readlink())
            count += target.startswith(str(folder)) and target.endswith("(deleted)")
    return count


def tiled_solve(Z, V, *, symmetric=False):
    """The currents, residual and error of the tiled solver for a lazy array, as one lazy object."""
    matrix = LazyMatrix(Z.rechunk({1: Z.chunks[0]})[None], 0, symmetric)
    return dask.delayed(partial(_solve, matrix), pure=False)(V)


def _solve(matrix, V):
    with closing(Tiled().factorize(matrix, V.shape[1])) as factorization:
        return factorization.solve(V)[:3]
