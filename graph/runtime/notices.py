"""Warnings and errors that reach the user from inside a task."""

import warnings

from daskmom.graph.runtime.worker import current_worker


class InputError(ValueError):
    """Input that daskmom refuses. The message names the cause.

    It is a `ValueError`. Most are raised by the call that takes the input. Those that depend on values, such
    as a damaged block of a store, are raised when a lazy result is computed.

    Examples
    --------
    >>> import daskmom as dm
    >>> try:
    ...     dm.PlaneWave(90, 0)
    ... except dm.InputError as error:
    ...     print(error)
    theta is in radians, and 90.0 is more than a full turn.
    """

    __module__ = "daskmom.errors"


class AccuracyWarning(UserWarning):
    """A result may be less accurate than it looks.

    It tells of round-off, too few spherical waves, unsure tracking of modes, or a material or load whose
    value seems to be in another unit. One that arises on a worker of a cluster is repeated in the client.

    Examples
    --------
    >>> import daskmom as dm
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     ops = dm.operators(dm.shapes.strip(1, 0.02), 143e6, lmax=1)  # too few spherical waves
    >>> [warning.category.__name__ for warning in caught]
    ['AccuracyWarning']
    """

    __module__ = "daskmom.errors"


def warn_of_accuracy(message: str) -> None:
    """Warn here or, on a worker of a cluster, in its clients."""
    if current_worker():
        from distributed import warn

        warn(message, AccuracyWarning)
    else:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
