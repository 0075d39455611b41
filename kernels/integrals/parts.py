"""The magnetic and electric parts of an operator, kept apart.

Z = jkZ₀ L + Z₀ DᵀPD/(jk). L is the kernel between functions, P its mean between triangles, and D the sparse
divergence. A current without charge meets no error of P, however much larger the electric part is.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daskmom.kernels.constants import Z0
from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.integrals.green_sums import KERNELS
from daskmom.kernels.integrals.impedance import CHARGE, CURRENT, channels_of
from daskmom.kernels.integrals.near_pairs import integrate_near_pairs
from daskmom.kernels.integrals.pair_sums import Channels, fill_tile
from daskmom.kernels.integrals.tile import TILE, Side, sides
from daskmom.kernels.linalg.transpose import symmetrize
from daskmom.kernels.quadrature.pair_rules import Rules, rule_ka, rules_for


class Green(NamedTuple):
    """The kernel exp(−jkR)/(4πR) or, for `energy`, (cos kR + jkR sin kR)/(4πR).

    `a` is the structure's radius, which with k picks the rules.
    """

    k: float
    a: float
    energy: bool = False

    @property
    def magnetic(self) -> complex:
        """The factor of L in Z."""
        return 1j * self.k * Z0

    @property
    def electric(self) -> complex:
        """The factor of DᵀPD in Z."""
        return Z0 / (1j * self.k)

    def rules(self, tolerance: float) -> Rules:
        """Those of the impedance family."""
        return rules_for(rule_ka(self.k * self.a) / self.a, tolerance)


def stored_energies(k: float, of_L: np.ndarray, of_P: np.ndarray) -> np.ndarray:
    """Xm and Xe, or their forms or products, from those of L and DᵀPD with the `energy` kernel."""
    radiated = (k * of_L.imag - of_P.imag / k) / 2
    return Z0 * np.array([k * of_L.real - radiated, of_P.real / k - radiated])


def part_blocks(
    test: Side, source: Side | None, green: Green, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """L in m³ and P in 1/m, from one pass. Without a `source` they are those of `test` with itself."""
    diagonal, source = source is None, source or test
    L = np.empty((len(test.length), len(source.length)), complex)
    P = np.empty((len(test.corners), len(source.corners)), complex)
    near = integrate_near_pairs(test, source, diagonal, tolerance)
    fill_tile(test, source, diagonal, near, *_channels(green, tolerance), [L, P], by_triangle=1)
    if diagonal:
        symmetrize(L)
        symmetrize(P)
    # The sums leave out the constant term of a charge's kernel. An image cancels it.
    if not (green.energy or test.ground):
        P -= 1j * green.k / (4 * math.pi)
    return L, P


@lru_cache(maxsize=64)
def _channels(green: Green, tolerance: float) -> tuple[Rules, Channels]:
    cosine_over_R, sine_over_R, sine, _, inverse, one = np.eye(KERNELS + 1)
    imaginary = -math.pi * green.k * sine if green.energy else math.pi * sine_over_R - green.k * one
    weights = [term * part for term in (CURRENT, CHARGE) for part in (cosine_over_R + inverse, imaginary)]
    rules = green.rules(tolerance)
    return rules, channels_of(np.array(weights), green.k, rules)


def whole_parts(functions: Cluster, green: Green, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """All of L and P."""
    L, P = (np.zeros((len(rows),) * 2, complex) for rows in (functions.length, functions.corners))
    runs = sides(functions)
    for i, j in itertools.combinations_with_replacement(range(len(runs)), 2):
        rows, columns = (slice(n * TILE, (n + 1) * TILE) for n in (i, j))
        test, source = runs[i].number[:, None], runs[j].number
        L[rows, columns], P[test, source] = part_blocks(
            runs[i], None if i == j else runs[j], green, tolerance
        )
        L[columns, rows], P[source, test] = L[rows, columns].T, P[test, source]
    return L, P
