"""What daskmom raises and warns of."""

from collections.abc import Iterable
from difflib import get_close_matches

from daskmom.graph.runtime.notices import AccuracyWarning, InputError

__all__ = ["AccuracyWarning", "InputError", "MeshWarning", "suggestion"]


class MeshWarning(UserWarning):
    """A mesh was repaired, or may not model what was meant.

    The usual causes are parts that touch without sharing an edge, edges longer than a fifth of a wavelength,
    and a gap that cannot drive the antenna. The message says which.

    Examples
    --------
    >>> import daskmom as dm
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     ops = dm.operators(dm.shapes.strip(1000, 20), 143e6)  # millimetres, taken for metres
    >>> [warning.category.__name__ for warning in caught]
    ['MeshWarning']
    """


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown X": the nearest known name, or else all of them."""
    names = list(known)
    lowered = {candidate.lower(): candidate for candidate in names}
    nearest = get_close_matches(name.lower(), lowered, n=1)
    if nearest:
        return f"Did you mean {lowered[nearest[0]]!r}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
