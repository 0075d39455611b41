"""Numbers in text, parsed in bulk."""

import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.limits import check_elements, check_nodes
from daskmom.io.readers.text import quoted

# Text is worked on in pieces of this many bytes, so that temporary arrays stay small.
PIECE = 1 << 22
_FORTRAN = bytes.maketrans(b"dD", b"ee")
_NUMBER = re.compile(rb"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)", re.IGNORECASE)


class Rows(NamedTuple):
    """Rows of numbers that differ in length."""

    values: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray

    def part(self, which: slice | np.ndarray) -> "Rows":
        """Some of the rows."""
        return Rows(self.values, self.starts[which], self.sizes[which])

    def leading(self, count: int, what: str) -> np.ndarray:
        """The first `count` numbers of each row, as a table."""
        if len(short := np.flatnonzero(self.sizes < count)):
            found = self.values[self.starts[short[0]] :][: max(0, self.sizes[short[0]])]
            shown = " ".join(f"{x:.10g}" for x in found[:12])
            raise InputError(f"{what} needs {count} numbers, but has only {len(found)}: '{shown}'.")
        return self.values[self.starts[:, None] + np.arange(count)]

    def table(self, count: int, what: str) -> np.ndarray:
        """The same, where no row may have more."""
        if len(long := self.sizes[self.sizes > count]):
            raise InputError(f"{what} needs {count} numbers, but has {long[0]}.")
        return self.leading(count, what)

    def counted_lists(self, what: str) -> "Rows":
        """The lists that the rows begin with, each after its length."""
        sizes = integers(self.leading(1, what)[:, 0])
        if len(wrong := np.flatnonzero((sizes < 0) | (sizes >= self.sizes))):
            raise InputError(f"{what} claims {sizes[wrong[0]]} nodes, but lists {self.sizes[wrong[0]] - 1}.")
        return Rows(self.values, self.starts + 1, sizes)


def end_to_end(values: np.ndarray, sizes: np.ndarray) -> Rows:
    """Rows that follow each other without a gap."""
    return Rows(values, np.cumsum(sizes) - sizes, sizes)


def rows(text: bytes) -> Rows:
    """The numbers on each line that is not blank."""
    values, sizes = [np.empty(0)], [np.empty(0, np.int64)]
    for piece in pieces(text):
        line_ends = np.flatnonzero(np.frombuffer(piece + b"\n", np.uint8) == ord("\n"))
        counts = np.diff(np.searchsorted(word_ends(piece), line_ends, side="right"), prepend=0)
        sizes.append(counts[counts > 0])
        values.append(numbers(piece))
    return end_to_end(np.concatenate(values), np.concatenate(sizes))


def node_and_face_rows(text: bytes, header: re.Match[bytes], names: tuple[str, str]) -> tuple[Rows, Rows]:
    """The lines after a header whose two groups count them. `names` are the format's words for them."""
    points, faces = check_nodes(int(header[1])), check_elements(int(header[2]))
    lines = rows(text[header.end() :])
    if len(lines.sizes) != points + faces:
        raise InputError(
            f"The file is cut short or damaged: it claims {points:,} {names[0]} and {faces:,} {names[1]}, "
            f"but has {len(lines.sizes):,} lines for them."
        )
    return lines.part(slice(points)), lines.part(slice(points, None))


def numbers(text: bytes) -> np.ndarray:
    """All words of the text, as floats."""
    if (values := numbers_or_none(text)) is not None:
        return values
    piece = next((piece for piece in pieces(text) if numbers_or_none(piece) is None), text)
    for word in re.finditer(rb"\S+", piece):
        if not _NUMBER.fullmatch(word[0]):
            line = piece[piece.rfind(b"\n", 0, word.start()) + 1 :].partition(b"\n")[0]
            raise not_a_number(word[0], line)
    raise InputError(f"Expected numbers, not {quoted(piece)}.")


def numbers_or_none(text: bytes) -> np.ndarray | None:
    """None if a word is not a number."""
    if not text or text.isspace():
        return np.empty(0)
    if not text.translate(None, b"0123456789 \t\n"):
        # Integers parse several times faster, but one that is too large would come out as the largest.
        values = np.fromstring(text, np.int64, sep=" ")
        if values.max() < 1 << 53:
            return values.astype(np.float64)
    if b"d" in text or b"D" in text:
        text = text.translate(_FORTRAN)
    with warnings.catch_warnings():
        # Before 2.3, NumPy only warns when it stops early.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.fromstring(text, sep=" ")
        except (ValueError, DeprecationWarning):
            return None


def not_a_number(word: bytes, line: bytes) -> InputError:
    """The refusal of a word."""
    hint = " Write decimals with a point, not a comma." if re.search(rb"\d,\d", word) else ""
    return InputError(f"Expected a number, not {quoted(word)}, in the line {quoted(line)}.{hint}")


def integers(values: np.ndarray) -> np.ndarray:
    """Numbers that count or identify something, as 64-bit integers."""
    if values.dtype.kind == "f":
        whole = (np.abs(values) < 2.0**53) & (values == np.floor(values))
        if not whole.all():
            raise InputError(f"Expected a whole number, not {values[~whole][0]}.")
    return values.astype(np.int64, copy=False)


def word_ends(text: bytes) -> np.ndarray:
    """The offset just past each word."""
    inked = np.frombuffer(text + b" ", np.uint8) > ord(" ")
    return np.flatnonzero(inked[:-1] > inked[1:]) + 1


def pieces(text: bytes, boundary: bytes = b"\n") -> Iterator[bytes]:
    """The text in pieces that each end just after a `boundary`, or with the text."""
    start = 0
    while start < len(text):
        found = text.find(boundary, start + PIECE)
        end = len(text) if found < 0 else found + len(boundary)
        yield text[start:end]
        start = end
