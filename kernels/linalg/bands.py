"""How a sweep is split into bands, and how Z is interpolated across one.

k Z = k² A(k) − Φ(k), where A and Φ are sums of exp(−jkR). Unlike Z it has no pole, so its Chebyshev
series converges faster than geometrically, at a rate that the structure's size fixes in advance.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from daskmom.kernels.quadrature.pair_rules import rule_ka

# The largest change of phase across the structure from the middle of a band to its end, in radians.
_WIDEST = 1.5
# A small loop's k R grows as k⁵, which takes six nodes to follow.
_FEWEST_NODES = 6


@dataclass(frozen=True, eq=False)
class Band:
    """Some rising wavenumbers `k`, and the `nodes` at which Z is assembled for them.

    `decay` is the first neglected Chebyshev coefficient over the last one kept. It is zero where the
    wavenumbers are so few that they are the nodes.
    """

    k: np.ndarray
    nodes: np.ndarray
    decay: float

    def weights(self, k: np.ndarray) -> np.ndarray:
        """The matrix w with Z(k[f]) ≈ Σ w[f, j] Z(nodes[j]), for some of the band's wavenumbers."""
        if not self.decay:
            return (k[:, None] == self.nodes).astype(float)
        x = (2 * k - self.k[0] - self.k[-1]) / (self.k[-1] - self.k[0])
        return chebvander(x, len(self.nodes) - 1) @ _to_series(len(self.nodes)) * self.nodes / k[:, None]

    def error_weights(self) -> np.ndarray:
        """The combination of the nodes' matrices that is as large as the error of interpolation."""
        return self.decay * _to_series(len(self.nodes))[-1] * self.nodes / self.k[0]


def split_into_bands(k: np.ndarray, a: float, tolerance: float) -> list[Band]:
    """Bands that cover the wavenumbers, for a structure of radius `a`, to a `tolerance` of interpolation.

    None spans a change of quadrature rules. Z jumps there by a fraction of the tolerance, which a
    resonator would multiply by its Q.
    """
    k = np.unique(k)
    groups = np.array([rule_ka(each * a) for each in k])
    bands = []
    for smooth in np.split(k, np.flatnonzero(np.diff(groups)) + 1):
        count = max(1, math.ceil((smooth[-1] - smooth[0]) * a / _WIDEST))
        cuts = np.searchsorted(smooth, np.linspace(smooth[0], smooth[-1], count + 1)[1:-1])
        bands += [_band(part, a, tolerance) for part in np.split(smooth, cuts) if len(part)]
    return bands


def _band(k: np.ndarray, a: float, tolerance: float) -> Band:
    middle, half = (k[-1] + k[0]) / 2, (k[-1] - k[0]) / 2
    count = _FEWEST_NODES
    while _coefficient(count, half / middle, 2 * a * half) > tolerance:
        count += 1
    if len(k) <= count:
        return Band(k, k, 0.0)
    last, neglected = (_coefficient(order, half / middle, 2 * a * half) for order in (count - 1, count))
    # Twice the bound's ratio, for the aliases of the neglected terms, and twice again for safety.
    return Band(k, middle + half * _chebyshev_points(count), 4 * neglected / last)


def _coefficient(order: int, spread: float, phase: float) -> float:
    """A bound on a Chebyshev coefficient of (1 + spread x)² exp(j phase x)."""
    taylor = sum(
        math.comb(2, i) * spread**i * phase ** (order - i) / math.factorial(order - i) for i in range(3)
    )
    return taylor / 2 ** (order - 1)


def _chebyshev_points(count: int) -> np.ndarray:
    return -np.cos(np.pi * (np.arange(count) + 0.5) / count)


def _to_series(count: int) -> np.ndarray:
    """The matrix from values at the Chebyshev points to coefficients."""
    return np.linalg.inv(chebvander(_chebyshev_points(count), count - 1))
