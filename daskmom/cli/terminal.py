"""What the command prints. Results go to standard output, and all else to standard error."""

import codecs
import io
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from daskmom.errors import AccuracyWarning, MeshWarning

_SPELLINGS = {
    **{"−": "-", "–": "-", "×": "x", "²": "2", "°": " deg", "…": "...", "µ": "u", "≈": "~", "±": "+/-"},
    **{"Ω": "ohm", "λ": "lambda", "θ": "theta", "φ": "phi"},
}
# A sweep may repeat one warning at each frequency, with other numbers in it.
_MOST_ALIKE = 3


def spell_out_symbols() -> None:
    """Where the terminal's encoding lacks a symbol, write it in ASCII, so that no minus sign is lost."""

    def spelled(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return "".join(_SPELLINGS.get(c, "?") for c in error.object[error.start : error.end]), error.end

    codecs.register_error("daskmom", spelled)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="daskmom", line_buffering=True)


def say(text: str = "") -> None:
    """One line of results."""
    print(_harmless(text))


def complain(label: str, text: str, mark: str = ": ") -> None:
    """One line that is not a result."""
    print(f"{label}{mark}{_harmless(text)}", file=sys.stderr)


def show_table(heading: str, rows: Iterable[tuple[str, ...]]) -> None:
    """Columns, indented under a heading. Lines are never wrapped, so that paths can be copied."""
    cells = [[_harmless(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    say(heading)
    for row in cells:
        say(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip())


def duration(seconds: float) -> str:
    """Such as "3.2 s" or "14 min"."""
    for size, unit in (86400, "days"), (3600, "h"), (60, "min"):
        if seconds >= 2 * size:
            return f"{seconds / size:,.{int(seconds < 10 * size)}f} {unit}"
    return f"{seconds:.{int(seconds < 10)}f} s"


@contextmanager
def printing_warnings() -> Iterator[None]:
    """Print each warning once, as a sentence without the line of code that raised it."""
    seen: set[str] = set()
    alike: Counter[str] = Counter()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := str(message)) not in seen:
            seen.add(text)
            kind = re.sub(r"[\d.e+-]*\d", "", text)
            alike[kind] += 1
            if alike[kind] <= _MOST_ALIKE:
                complain("Warning", text)

    with warnings.catch_warnings():
        for category in AccuracyWarning, MeshWarning:
            warnings.simplefilter("always", category)
        warnings.showwarning = show
        yield
    if more := sum(max(count - _MOST_ALIKE, 0) for count in alike.values()):
        complain("Warning", f"{more:,} more like those above were not shown.")


def _harmless(text: str) -> str:
    """Names from a mesh or a study must not reach the terminal as escape sequences."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
