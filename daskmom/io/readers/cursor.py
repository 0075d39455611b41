"""Reading a file from front to back, where its header says what comes next."""

import re

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.numbers import PIECE, integers, numbers, word_ends
from daskmom.io.readers.text import quoted

_LINE = re.compile(rb"\s*([^\n]*)\n?")


class Cursor:
    """A place in a file. Its numbers are text, or binary in the byte `order` "<" or ">"."""

    def __init__(self, data: bytes, order: str | None = None, at: int = 0) -> None:
        self.data, self.order, self.at = data, order, at

    def line(self) -> bytes:
        """The next line that is not blank, stripped. Empty at the end of the file."""
        match = _LINE.match(self.data, self.at)
        assert match
        self.at = match.end()
        return match[1].strip()

    def until(self, marker: bytes) -> bytes:
        """Everything before `marker`, where the cursor then stands."""
        start, self.at = self.at, self.data.find(marker, self.at)
        if self.at < 0:
            raise InputError(f"The file is cut short: {quoted(marker)} is missing.")
        return self.data[start : self.at]

    def take(self, count: int, dtype: str | np.dtype) -> np.ndarray:
        """The next `count` numbers. `dtype` is their type in a binary file. Text gives doubles."""
        size = np.dtype(dtype).itemsize if self.order else 2
        if not 0 <= count * size <= len(self.data) - self.at + (not self.order):
            raise cut_short(count)
        if self.order:
            self.at += count * size
            stored = np.dtype(dtype).newbyteorder(">" if self.order == ">" else "<")
            return np.frombuffer(self.data, stored, count, self.at - count * size)
        parts, missing = [np.empty(0)], count
        while missing:
            window = self.data[self.at : self.at + min(32 * missing + 1000, PIECE)]
            ends = word_ends(window)
            if self.at + len(window) < len(self.data):
                ends = ends[ends < len(window)]
            if len(ends) == 0:
                raise cut_short(count)
            end = int(ends[:missing][-1])
            parts.append(numbers(window[:end]))
            self.at, missing = self.at + end, missing - len(parts[-1])
        return np.concatenate(parts)

    def integers(self, count: int, dtype: str | np.dtype = "i4") -> list[int]:
        """The next few whole numbers."""
        return integers(self.take(count, dtype)).tolist()

    def integer(self, dtype: str | np.dtype = "i4") -> int:
        """The next whole number."""
        return self.integers(1, dtype)[0]

    def listed(self, count_type: str = "i4") -> list[int]:
        """A length, and then that many whole numbers."""
        return self.integers(self.integer(count_type))


def cut_short(count: int) -> InputError:
    """The refusal of a file that holds less than it announces."""
    return InputError(
        f"The file is cut short or damaged: it announces {count:,} values, and ends before them."
    )


def count_in(word: bytes | str | None, what: str) -> int:
    """A count that a header spells out."""
    raw = (word.encode() if isinstance(word, str) else word or b"").strip()
    if not raw.isdigit() or len(raw) > 30:
        raise InputError(f"Expected the number of {what}, not {quoted(raw)}.")
    return int(raw)
