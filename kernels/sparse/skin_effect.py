"""The impedance of a metal sheet whose two faces see the same electric field, from DC to the skin effect."""

import cmath
import math

from daskmom.kernels.constants import Z0

# In skin depths. Below the first the continued fraction is exact to round-off; above the second coth is 1.
_THIN, _THICK = 2.0, 50.0
_LEVELS = 12


def skin_depth(resistivity: float, k: float) -> float:
    """δ = √(2ρ/(ωμ₀)) in metres, for a resistivity in Ω·m."""
    return math.sqrt(2 * resistivity / Z0) / math.sqrt(k)


def slab_impedance(resistivity: float, thickness: float, k: float) -> complex:
    """Zₛ = (Zc/2) coth(γt/2) = (ρ/t) u coth u in Ω, where γ = (1 + j)/δ, Zc = γρ and u = γt/2.

    Both parts have full relative precision, however thin or thick the sheet is.
    """
    depth = skin_depth(resistivity, k)
    if thickness < _THIN * depth:
        # Lambert's fraction u coth u = 1 + u²/(3 + u²/(5 + …)) keeps the reactance apart from the 1.
        square, tail = 0.5j * (thickness / depth) ** 2, 0j
        for level in range(_LEVELS, 0, -1):
            tail = square / (2 * level + 1 + tail)
        return resistivity / thickness * (1 + tail)
    decay = cmath.exp(-(1 + 1j) * min(thickness / depth, _THICK))
    return (0.5 + 0.5j) * resistivity / depth * (1 + decay) / (1 - decay)
