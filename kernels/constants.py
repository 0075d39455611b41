"""Constants of free space, in SI units."""

import math

import numpy as np
from scipy.constants import c, epsilon_0, mu_0

C0: float = c
Z0: float = math.sqrt(mu_0 / epsilon_0)


def wavenumber(frequency: np.ndarray) -> np.ndarray:
    """k in 1/m."""
    return 2 * np.pi * frequency / C0
