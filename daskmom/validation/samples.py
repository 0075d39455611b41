"""Checks of frequencies, directions, points and accuracy, and the limits on them."""

import math
from collections.abc import Sized
from typing import Any

import numpy as np

from daskmom.errors import InputError
from daskmom.validation.numbers import MAX_COORDINATE, finite_number, position, real_array

MAX_FREQUENCIES = 100_000
MAX_DIRECTIONS = 10_000_000
MAX_POINTS = 10_000_000
TIGHTEST_TOLERANCE, LOOSEST_TOLERANCE = 1e-7, 1e-3


def checked_frequencies(value: Any) -> np.ndarray:
    """One or more frequencies in Hz, as a vector."""
    frequency = _numbers(value, "frequency", MAX_FREQUENCIES)
    usable = np.isfinite(frequency) & (frequency > 0)
    if not usable.all():
        at = int(usable.argmin())
        culprit = f"frequency[{at}]" if len(frequency) > 1 else "frequency"
        raise InputError(f"Frequencies must be positive and finite, in Hz, but {culprit} is {frequency[at]}.")
    return frequency


def checked_tolerance(value: Any) -> float:
    """A tolerance that the kernels can hold."""
    tolerance = finite_number(value, "tolerance")
    if not TIGHTEST_TOLERANCE * (1 - 1e-6) <= tolerance <= LOOSEST_TOLERANCE * (1 + 1e-6):
        raise InputError(f"tolerance must be from 1e-7 to 1e-3, not {tolerance:g}.")
    return min(max(tolerance, TIGHTEST_TOLERANCE), LOOSEST_TOLERANCE)


def checked_directions(theta: Any, phi: Any) -> tuple[np.ndarray, np.ndarray]:
    """The two axes of a grid of directions, in radians."""
    if theta is None or phi is None:
        raise InputError("A grid of directions needs both theta and phi.")
    theta, phi = _angles(theta, "theta"), _angles(phi, "phi")
    if len(theta) * len(phi) > MAX_DIRECTIONS:
        grid = f"{len(theta):,} × {len(phi):,}"
        raise InputError(f"theta × phi is {grid} directions, more than the limit of {MAX_DIRECTIONS:,}.")
    return theta, phi


def checked_points(value: Any) -> np.ndarray:
    """One point or several, as (n, 3) in metres."""
    _check_length(value, "points", MAX_POINTS)
    points = real_array(value, "points")
    if points.ndim not in (1, 2) or points.shape[-1] != 3 or not points.size:
        raise InputError(f"points must be one (x, y, z) or have the shape (n, 3), not {points.shape}.")
    points = np.array(points, dtype=np.float64, order="C", ndmin=2)
    usable = (np.abs(points) <= MAX_COORDINATE).all(axis=1)
    if not usable.all():
        at = int(usable.argmin())
        raise InputError(f"points must be finite, but point {at} is {position(points[at])}.")
    return points


def _angles(value: Any, what: str) -> np.ndarray:
    angles = _numbers(value, what, MAX_DIRECTIONS)
    if not np.isfinite(angles).all():
        raise InputError(f"{what} must be finite, but holds {angles[~np.isfinite(angles)][0]}.")
    largest = np.abs(angles).max()
    if largest > 4 * math.pi * (1 + 1e-6):
        raise InputError(
            f"{what} is in radians, but reaches {largest:g}. Convert degrees with numpy.radians."
        )
    return angles


def _numbers(value: Any, what: str, most: int) -> np.ndarray:
    _check_length(value, what, most)
    array = real_array(value, what)
    if array.ndim > 1 or not array.size:
        raise InputError(f"{what} must be one number or a list of numbers, not of the shape {array.shape}.")
    return np.array(array, dtype=np.float64, ndmin=1)


def _check_length(value: Any, what: str, most: int) -> None:
    """Before any array is made, since a `range` can be longer than memory."""
    if isinstance(value, Sized) and getattr(value, "ndim", None) != 0 and len(value) > most:
        raise InputError(f"{what} holds {len(value):,} values, more than the limit of {most:,}.")
