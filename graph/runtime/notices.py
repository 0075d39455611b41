"""Warnings and errors that reach the user from inside a task."""

import warnings

from daskmom.graph.runtime.worker import current_worker


class InputError(ValueError):
    """Input that daskmom refuses. The message names the cause."""

    __module__ = "daskmom.errors"


class AccuracyWarning(UserWarning):
    """A result may be less accurate than it looks."""

    __module__ = "daskmom.errors"


def warn_of_accuracy(message: str) -> None:
    """Warn here or, on a worker of a cluster, in its clients."""
    if current_worker():
        from distributed import warn

        warn(message, AccuracyWarning)
    else:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
