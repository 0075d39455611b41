"""Where a response crosses a level between two samples of a sweep, and how well the samples tell."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Level = Callable[[np.ndarray], np.ndarray]

_NEIGHBOURS = 7
_FEWEST = 5
_MARGIN = 2
_STEPS = 256


class Crossing(NamedTuple):
    """A zero of a level that lies between the samples `low` and `high`. The errors are estimates."""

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
    found = []
    for i in np.flatnonzero(above[:-1] != above[1:]):
        low, high = frequency[i : i + 2]
        others = np.argsort(np.abs(frequency - (low + high) / 2), kind="stable")[:_NEIGHBOURS]
        near = np.array([i, i + 1, *others[(others != i) & (others != i + 1)]])
        x = (frequency[near] - low) / (high - low)
        place, value = _zero(x, values[near], level)
        errors = np.array([1, np.inf])
        if len(near) >= _FEWEST:
            rough = [_zero(np.delete(x, j), np.delete(values[near], j), level) for j in range(2, len(near))]
            errors = _MARGIN * np.abs(np.array(rough) - (place, value)).max(axis=0)
        at, step = low + place * (high - low), high - low
        found.append(Crossing(low, high, bool(above[i + 1]), at, value, step * errors[0], errors[1]))
    return found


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
