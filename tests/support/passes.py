"""What the impedance kernel is asked for in this process."""

from contextlib import contextmanager
from unittest.mock import patch

from daskmom.kernels.integrals import impedance


@contextmanager
def kernel_passes():
    """A list that gains (names, k) for each pass over a pair of clusters."""
    passes, channels = [], impedance._channels

    def noted(names, k, *more):
        passes.append((tuple(names), k))
        return channels(names, k, *more)

    with patch.object(impedance, "_channels", noted):
        yield passes
