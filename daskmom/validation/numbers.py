"""Numbers, arrays and vectors."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from daskmom.errors import InputError

MAX_TRIANGLES = 5_000_000


# Far beyond any model, and low enough that no product of coordinates overflows.
MAX_COORDINATE = 1e30


def real_array(value: Any, what: str) -> np.ndarray:
    """Anything rectangular that holds real numbers."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a rectangular array of numbers.") from error
    if array.dtype.kind not in "iuf":
        found = repr(value) if array.ndim == 0 else f"values of type {array.dtype}"
        raise InputError(f"{what} must be real numbers, not {found}.")
    return array


def finite_number(value: Any, what: str, *, positive: bool = False) -> float:
    """One finite real number."""
    array = real_array(value, what)
    if array.ndim or not np.isfinite(array) or (positive and array <= 0):
        raise InputError(
            f"{what} must be one {'positive, ' if positive else ''}finite number, not {value!r}."
        )
    return float(array)


def whole_number(value: Any, what: str, least: int, most: int = MAX_TRIANGLES) -> int:
    """One integer between two bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def vector(value: Any, what: str) -> np.ndarray:
    """Three finite coordinates."""
    array = real_array(value, what)
    if array.shape != (3,) or not np.isfinite(array).all():
        raise InputError(f"{what} must be three finite numbers (x, y, z), not {value!r}.")
    return array.astype(np.float64)


def position(point: np.ndarray) -> str:
    """A point as messages show it."""
    return "(" + ", ".join(f"{x + 0.0:.6g}" for x in point.tolist()) + ")"


def checked_memory(name: str, value: Any) -> int:
    """Bytes, from a number or from text such as "2 GB"."""
    from dask.utils import parse_bytes

    try:
        size = parse_bytes(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        size = math.nan
    if not 1e6 <= size < math.inf:
        raise InputError(f'{name} must be an amount of memory with its unit, such as "4 GB", not {value!r}.')
    return int(size)
