"""Spherical Bessel and Legendre functions, in forms that stay finite at the origin and on the axis."""

import math

import numpy as np

from daskmom.kernels.jit.compilation import kernel


@kernel
def bessel_over_x(x: float, out: np.ndarray) -> None:
    """out[0] = j₀(x) and out[l] = jₗ(x)/x for l ≥ 1."""
    last = len(out) - 1
    out[0] = math.sin(x) / x if x > 0 else 1.0
    if x > last:
        below, current = out[0], (out[0] - math.cos(x)) / x
        for l in range(1, last + 1):
            out[l] = current / x
            below, current = current, (2 * l + 1) * out[l] - below
        return
    # Past l = x the upward recurrence is unstable. Downwards, jₗ/(x jₗ₋₁) converges and cannot overflow.
    ratio = 0.0
    for l in range(last + 12 + int(8 * x ** (1 / 3)), 0, -1):
        denominator = 2 * l + 1 - x * x * ratio
        ratio = 1 / (denominator if denominator != 0 else 1e-150)
        if l <= last:
            out[l] = ratio
    # Near a zero of j₀ the first ratio has lost its digits, but the closed form of j₁ has not.
    out[1] = (out[0] - math.cos(x)) / (x * x) if abs(x * out[1]) > 1 else out[0] * out[1]
    for l in range(2, last + 1):
        out[l] *= x * out[l - 1]


@kernel
def legendre(m: int, cos: np.ndarray, sin: np.ndarray, out: np.ndarray) -> None:
    """out[l, :, i] = P, dP/dϑ and m P/sin ϑ for each degree l ≥ m, at the angles given by `cos` and `sin`.

    P cos mφ and P sin mφ are the real orthonormal harmonics, with the Condon–Shortley phase.
    """
    scale = math.sqrt((2.0 if m else 1.0) / (4 * math.pi))
    for order in range(1, m + 1):
        scale *= -math.sqrt((2 * order + 1) / (2 * order))
    for i in range(len(cos)):
        over_sin = scale * sin[i] ** max(m - 1, 0)
        out[m, 0, i] = over_sin * sin[i] if m else scale
        out[m, 1, i] = m * over_sin * cos[i]
        out[m, 2, i] = m * over_sin
    for l in range(m + 1, len(out)):
        a = math.sqrt((4 * l * l - 1) / (l * l - m * m))
        b = math.sqrt(((l - 1) ** 2 - m * m) / abs(4 * (l - 1) ** 2 - 1))
        older = max(l - 2, m)  # At l = m + 1, b is zero.
        for kind in range(3):
            slope = 1.0 if kind == 1 else 0.0
            for i in range(len(cos)):
                turned = cos[i] * out[l - 1, kind, i] - slope * sin[i] * out[l - 1, 0, i]
                out[l, kind, i] = a * (turned - b * out[older, kind, i])
