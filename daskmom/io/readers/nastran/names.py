"""The comments in which daskmom gives the regions or the curve of each property. NASTRAN has no names."""

import json
import re
from collections.abc import Sequence

from daskmom.errors import InputError
from daskmom.io.readers.text import quoted, utf8

_COMMENT = re.compile(rb"\$ daskmom property (\d{1,8}): *(.*)")
# Lines keep to 80 columns: a reader with a fixed buffer takes the rest of a long one for a card.
_WIDTH = 50


def comments(number: int, names: Sequence[str]) -> list[str]:
    """Lines that hold the names as a JSON list, in ASCII."""
    text = json.dumps(list(names), separators=(",", ":"))
    if len(text) > _WIDTH:
        text = text.replace(" ", r"\u0020")  # An editor may strip a blank that ends a line.
    return [f"$ daskmom property {number}: {text[at : at + _WIDTH]}\n" for at in range(0, len(text), _WIDTH)]


def property_names(data: bytes) -> dict[int, list[str]]:
    """The names that a file's comments give, by property."""
    texts: dict[int, list[bytes]] = {}
    for number, piece in _COMMENT.findall(utf8(data)):
        texts.setdefault(int(number), []).append(piece.rstrip())
    return {number: _parsed(number, b"".join(pieces)) for number, pieces in texts.items()}


def _parsed(number: int, text: bytes) -> list[str]:
    try:
        names = json.loads(text)
    except (ValueError, RecursionError):
        names = None
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(
            f'The comment on property {number} must list names, as in ["patch"], not {quoted(text)}. '
            "Mend it or delete it."
        )
    return names
