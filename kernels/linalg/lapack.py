"""LAPACK routines called without the GIL.

SciPy's Python wrappers of these routines hold the GIL, which would stall a worker's heartbeat and its
other threads. Its Cython interface exports the same routines as C functions, and ctypes releases the GIL.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

_PREFIX = {"f": "s", "d": "d", "F": "c", "D": "z"}


def lapack(name: str, dtype: np.dtype, *arguments: str | int | np.ndarray) -> int:
    """Call a routine, named without its type prefix, and return its INFO. Arrays are in Fortran order."""
    info = ctypes.c_int()
    routine = _routine(_PREFIX[dtype.char] + name, len(arguments) + 1)
    routine(*map(_pointer, arguments), ctypes.byref(info))
    return info.value


def sytrf(A: np.ndarray) -> np.ndarray:
    """Overwrite the lower triangle of A with its Bunch–Kaufman factors, and return LAPACK's pivots."""
    n = len(A)
    pivots, work = np.empty(n, np.intc), np.empty(64 * n, A.dtype)
    if lapack("sytrf", A.dtype, "L", n, A, n, pivots, work, len(work)):
        raise np.linalg.LinAlgError("The matrix is singular.")
    return pivots


def lu_solver(M: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """B ↦ M⁻¹ B. M is overwritten with the factors of its transpose, the same memory in Fortran order."""
    n, pivots = len(M), np.empty(len(M), np.intc)
    if lapack("getrf", M.dtype, n, n, M.T, n, pivots):
        raise np.linalg.LinAlgError("The matrix is singular.")

    def solve(B: np.ndarray) -> np.ndarray:
        X = np.array(B, M.dtype, order="F")
        lapack("getrs", M.dtype, "T", n, X.shape[1], M.T, n, pivots, X, n)
        return X

    return solve


@cache
def _routine(name: str, count: int) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)


def _pointer(value: str | int | np.ndarray) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.f_contiguous
        return value.ctypes.data
    return ctypes.byref(ctypes.c_char(value.encode()) if isinstance(value, str) else ctypes.c_int(value))
