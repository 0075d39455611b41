"""Where a response crosses a level or peaks between the samples of a sweep, and how well they tell."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

Level = Callable[[np.ndarray], np.ndarray]

_NEIGHBOURS = 7
_FEWEST = 5
_MARGIN = 2
_STEPS = 256
_PROMINENCE = 0.05


class Crossing(NamedTuple):
    """A zero of a level, or a peak, between the samples `low` and `high`. The errors are estimates."""

    low: float
    high: float
    rising: bool
    frequency: float
    value: complex
    frequency_error: float
    value_error: float


def crossings(frequency: np.ndarray, values: np.ndarray, level: Level) -> list[Crossing]:
    """Each change of sign in `level(values)`, for increasing frequencies.

    Port quantities are nearly rational in frequency, also across a pole, where a polynomial fails. The error
    follows from how far the answer moves when the interpolant loses any one of its outer samples.
    """
    known = np.isfinite(values)
    frequency, values = frequency[known], values[known]
    above = level(values) > 0
    zero = partial(_zero, level=level)
    changes = np.flatnonzero(above[:-1] != above[1:]).tolist()
    return [_refined(frequency, values, [i, i + 1], zero, bool(above[i + 1])) for i in changes]


def resistance_peaks(frequency: np.ndarray, Z: np.ndarray) -> list[Crossing]:
    """Each maximum of the real part that stands out by 5 % or more, for increasing frequencies."""
    known = np.isfinite(Z)
    frequency, Z = frequency[known], Z[known]
    R, least = Z.real, _PROMINENCE * np.abs(Z.real) + 1e-6 * np.abs(Z)
    # Importing scipy.signal for its find_peaks would add half a second to every run.
    tops = (np.flatnonzero((R[1:-1] > R[:-2]) & (R[1:-1] >= R[2:])) + 1).tolist()
    return [
        _refined(frequency, Z, [i - 1, i + 1, i], _top, False)
        for i in tops
        if min(_fall(R[i:]), _fall(R[i::-1])) >= least[i]
    ]


def _fall(values: np.ndarray) -> float:
    """How far they fall below the first, before any rises above it."""
    return float(values[0] - values[np.maximum.accumulate(values) <= values[0]].min())


def _refined(
    frequency: np.ndarray,
    values: np.ndarray,
    around: list[int],
    locate: Callable[[np.ndarray, np.ndarray], tuple[float, complex]],
    rising: bool,
) -> Crossing:
    """What `locate` finds between the first two of the samples `around` it."""
    low, high = frequency[around[:2]]
    others = np.argsort(np.abs(frequency - (low + high) / 2), kind="stable")[:_NEIGHBOURS]
    near = np.array([*around, *others[~np.isin(others, around)]])
    x = (frequency[near] - low) / (high - low)
    place, value = locate(x, values[near])
    errors = np.array([1, np.inf])
    if len(near) >= _FEWEST:
        rough = [locate(np.delete(x, j), np.delete(values[near], j)) for j in range(len(around), len(near))]
        errors = _MARGIN * np.abs(np.array(rough) - (place, value)).max(axis=0)
    return Crossing(low, high, rising, low + place * (high - low), value, (high - low) * errors[0], errors[1])


def _top(x: np.ndarray, values: np.ndarray) -> tuple[float, complex]:
    """The largest real part between x = 0 and 1, and the value there."""
    curve, start, stop = _rational(x, values), 0.0, 1.0
    for _ in range(3):
        # These points miss the samples, at which an interpolant of too high a degree may be 0/0.
        grid = np.linspace(start, stop, _STEPS + 2)
        best = curve(grid[1:-1]).real.argmax() + 1
        start, stop = grid[best - 1], grid[best + 1]
    return grid[best], complex(curve(grid[best]))


def _zero(x: np.ndarray, values: np.ndarray, level: Level) -> tuple[float, complex]:
    """The first zero of the level between x = 0 and 1, and the value there."""
    curve = _rational(x, values)
    start, stop, above = 0.0, 1.0, level(values[0]) > 0
    for _ in range(4):
        grid = np.linspace(start, stop, _STEPS + 1)
        changed = np.append((level(curve(grid[1:-1])) > 0) != above, True).argmax()
        start, stop = grid[changed : changed + 2]
    return start, complex(curve(np.array(start)))


def _rational(x: np.ndarray, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The interpolant p/q, from the null vector of p(x) − value · q(x)."""
    reach, size = np.abs(x).max(), np.abs(values).max()
    terms = len(x) // 2 + 1
    p, q = np.vander(x / reach, terms), np.vander(x / reach, len(x) + 1 - terms)
    null = np.linalg.svd(np.hstack([p, -values[:, None] / size * q]))[2][-1].conj()
    return lambda at: size * np.polyval(null[:terms], at / reach) / np.polyval(null[terms:], at / reach)
