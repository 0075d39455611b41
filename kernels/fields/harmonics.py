"""Patterns as short Fourier series.

The far field of currents within kr ≤ x has hardly more than x harmonics in either angle. So its values on a
fine grid follow, by a matrix product, from a few that are evenly spaced around the circle.
"""

import math

import numpy as np
from scipy.special import jv


def highest_harmonic(x: float, error: float) -> int:
    """Beyond this, the harmonics of ê exp(jx cos φ) are below `error` times what a loop current radiates."""
    if x > 1e9:  # A mistaken unit must not exhaust memory.
        return 2 * math.ceil(x)
    m = math.ceil(x) + np.arange(30.0 + 15 * math.ceil(x ** (1 / 3)))
    return int(m[np.argmax(np.abs(jv(m, x)) <= error * min(x, 1.0))]) + 1


def sample_count(harmonic: int, wanted: int) -> int:
    """How many samples fix a series up to this harmonic, or 0 if the wanted angles are hardly more."""
    count = 2 * harmonic + 1
    return count if 1.3 * count < wanted else 0


def sample_angles(count: int) -> np.ndarray:
    """Even steps around the circle."""
    return np.arange(count) * (2 * math.pi / count)


def interpolation(angles: np.ndarray, count: int) -> np.ndarray:
    """The matrix (angle, sample) that takes a series from an odd count of `sample_angles` to `angles`."""
    return np.fft.irfft(np.exp(-1j * np.outer(angles, np.arange(count // 2 + 1))), count)
