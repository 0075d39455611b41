"""Elementary functions as polynomials without branches. Calls to the maths library cannot be vectorized."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from daskmom.kernels.jit.compilation import inline
from daskmom.kernels.jit.simd import Vector, item, negate_if_odd, split_exponent, where


def _fit(term: Callable[[int], float], end: float, count: int) -> tuple[float, ...]:
    """The polynomial that meets the series Σ term(n) zⁿ at `count` Chebyshev points, 0 and `end` among them.

    Coefficients come highest first. Only the series' tail is fitted, which keeps round-off out of them.
    """
    series = Polynomial([term(n) for n in range(count + 30)])
    points = end * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return tuple(float(c) for c in (series % Polynomial.fromroots(points)).coef[::-1])


def _cosine(n: int) -> float:
    return (-1) ** (n + 1) * math.pi ** (2 * n + 2) / math.factorial(2 * n + 2)


def _sine(n: int) -> float:
    return (-1) ** n * math.pi ** (2 * n + 2) / math.factorial(2 * n + 3)


# For |r| ≤ ½: cos πr − 1 = r² COSINE(r²) and r − sin(πr)/π = r³ SINE(r²).
_COSINE, _SINE = _fit(_cosine, 0.25, 8), _fit(_sine, 0.25, 7)
_ARTANH = _fit(lambda n: 1 / (2 * n + 1), (3 - math.sqrt(8)) ** 2, 8)
_ARCTAN = _fit(lambda n: (-1) ** n / (2 * n + 1), (math.sqrt(2) - 1) ** 2, 12)

# Adding this rounds to an integer, whose parity is then the last bit.
_ROUNDER = 1.5 * 2.0**52
PHASE_TABLE = np.array([_ROUNDER, *_fit(_cosine, 0.25, 6), *_fit(_sine, 0.25, 5), 1.0])


@inline
def _horner(coefficients: tuple[float, ...], z: Any) -> Any:
    value = coefficients[0] * z + coefficients[1]
    for i in range(2, len(coefficients)):
        value = value * z + coefficients[i]
    return value


@inline
def sincos(x: float) -> tuple[float, float]:
    """sin x and cos x, as accurate as the round-off in x allows, in a form that LLVM vectorizes."""
    y = x * (1 / math.pi)
    n = np.rint(y)
    r = y - n
    sign = 1.0 - 2.0 * abs(n - 2.0 * np.rint(0.5 * n))
    z = r * r
    return sign * math.pi * (r - r * z * _horner(_SINE, z)), sign * (1.0 + z * _horner(_COSINE, z))


@inline
def phase_series(table: np.ndarray) -> Any:
    """PHASE_TABLE as `phase_remainders` takes it.

    LLVM would rebuild literal constants in every turn of a loop that is short of registers, as on AVX2.
    """
    cosine = item(table, 1), item(table, 2), item(table, 3), item(table, 4), item(table, 5), item(table, 6)
    sine = item(table, 7), item(table, 8), item(table, 9), item(table, 10), item(table, 11)
    return item(table, 0), cosine, sine, item(table, 12)


@inline
def phase_remainders(y: Vector, series: Any) -> tuple[Vector, Vector, Vector]:
    """cos πy, cos πy − 1 and y − sin(πy)/π, to ten digits however small y is."""
    rounder, of_cosine, of_sine, one = series
    rounded = y + rounder
    r = y - (rounded - rounder)
    z = r * r
    sign, signed_r = negate_if_odd(one, rounded), negate_if_odd(r, rounded)
    rest = _horner(of_cosine, z)
    return (
        negate_if_odd(one + z * rest, rounded),
        (sign - one) + negate_if_odd(z, rounded) * rest,
        (y - signed_r) + signed_r * z * _horner(of_sine, z),
    )


@inline
def log(x: Vector) -> Vector:
    """The natural logarithm of a positive number."""
    mantissa, exponent = split_exponent(x)
    high = mantissa > math.sqrt(2.0)
    pivot = where(high, 2.0, 1.0)
    t = (mantissa - pivot) / (mantissa + pivot)
    return where(high, exponent + 1.0, exponent) * math.log(2.0) + 2.0 * t * _horner(_ARTANH, t * t)


@inline
def angle(y: Vector, x: Vector) -> Vector:
    """atan2(y, x) for y ≥ 0."""
    steep = y > abs(x)
    low, high = where(steep, abs(x), y), where(steep, y, abs(x))
    turned = low > (math.sqrt(2.0) - 1.0) * high
    t = where(turned, low - high, low) / (where(turned, low + high, high) + 1e-300)
    octant = where(turned, math.pi / 4, 0.0) + t * _horner(_ARCTAN, t * t)
    quadrant = where(steep, math.pi / 2 - octant, octant)
    return where(x < 0.0, math.pi - quadrant, quadrant)
