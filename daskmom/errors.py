"""What daskmom raises and warns of."""

from collections.abc import Iterable
from difflib import get_close_matches

from daskmom.graph.runtime.notices import AccuracyWarning, InputError

__all__ = ["AccuracyWarning", "InputError", "MeshWarning", "suggestion"]


class MeshWarning(UserWarning):
    """A mesh was repaired, or may not model what was meant."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence that follows "unknown X": the nearest known name, or else all of them."""
    names = list(known)
    lowered = {candidate.lower(): candidate for candidate in names}
    nearest = get_close_matches(name.lower(), lowered, n=1)
    if nearest:
        return f"Did you mean {lowered[nearest[0]]!r}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
