"""The classical limits of a sphere, beside which bounds are shown.

Over a ground plane, ka is that of the structure with its image. The pair stores and radiates twice as much,
so its Q is the antenna's, and its gain is half the antenna's.
"""

from typing import Any

# The variable that each kind of bound limits, and its name.
BOUNDS = {
    "min_q": ("Q", "Lowest Q"),
    "max_gain": ("gain", "Highest gain"),
    "max_efficiency": ("efficiency", "Highest efficiency"),
}


def chu(ka: Any, *, single_mode: bool = False) -> Any:
    """The lowest Q of a lossless sphere that radiates TE and TM dipole modes together, or only one kind."""
    return 1 / ((1 if single_mode else 2) * ka**3) + 1 / ka


def normal_gain(ka: Any, *, ground: bool) -> Any:
    """Harrington's gain of a sphere that is not superdirective."""
    return (ka**2 + 2 * ka) * (2 if ground else 1)
