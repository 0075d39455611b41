"""Places in a study file, so that a message can name the line and the key."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daskmom.errors import InputError

# Keys and list positions from the top of the document, as in ("port", 1, "direction").
Place = tuple[str | int, ...]

_KEY = r"""[\w."' \t-]+"""
_STATEMENT = re.compile(rf"\s*(?:(?P<brackets>\[\[?)(?P<table>{_KEY})\]+\s*(?:#|$)|(?P<key>{_KEY})=)")


class Fault(InputError):
    """A refusal that knows its place within the table being read."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


@contextmanager
def within(*place: str | int) -> Iterator[None]:
    """Refusals in this block concern this place."""
    try:
        yield
    except InputError as error:
        raise Fault(str(error), *place, *getattr(error, "place", ())) from error


@dataclass(frozen=True)
class Document:
    """A study file as text and as parsed TOML. In a sweep, `design` names the values that it was given."""

    path: Path
    text: str
    tables: dict[str, Any]
    design: str = ""

    def name(self, place: Place) -> str:
        """Such as `dipole.toml, line 12, port[2].direction`. Lists count from 1."""
        written = self._as_written(place)
        line = self._line(written)
        keys = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in written)
        parts = [
            str(self.path),
            f"line {line}" if line else "",
            keys[1:],
            self.design and f"with {self.design}",
        ]
        return ", ".join(filter(None, parts))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Prefix the refusals in this block with their place in the file."""
        try:
            yield
        except Fault as fault:
            # A message may quote a value of any length.
            text = f"{self.name(fault.place)}: {fault}"
            raise InputError(text if len(text) < 1200 else f"{text[:600]}…{text[-400:]}") from fault

    def _as_written(self, place: Place) -> Place:
        """Without the steps that the file leaves out, such as the list around a single value."""
        node: Any = self.tables
        written = []
        for step in place:
            steps = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
            if step in steps:
                node = node[step]
                written.append(step)
        return tuple(written)

    def _line(self, place: Place) -> int | None:
        """The first of the lines that come closest. tomllib keeps no positions."""
        found, depth = None, 0
        for number, stated in _statements(self.text):
            shared = min(len(stated), len(place))
            if shared > depth and stated[:shared] == place[:shared]:
                found, depth = number, shared
        return found


def _statements(text: str) -> Iterator[tuple[int, Place]]:
    """The number and the place of each line that opens a table or sets a key."""
    table: Place = ()
    entries: Counter[Place] = Counter()
    for number, line in enumerate(text.split("\n"), 1):
        if not (match := _STATEMENT.match(line)):
            continue
        keys = [key.strip("\"' \t") for key in (match["table"] or match["key"]).split(".")]
        if match["key"]:
            yield number, (*table, *keys)
            continue
        table = ()
        for depth, key in enumerate(keys, 1):
            table += (key,)
            if depth == len(keys) and match["brackets"] == "[[":
                entries[table] += 1
            if entries[table]:
                table += (entries[table] - 1,)
        yield number, table
