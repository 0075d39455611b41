"""The fields of NASTRAN cards, in small, large and free format, read for many cards at a time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daskmom.errors import InputError
from daskmom.io.readers.contents import by_value
from daskmom.io.readers.numbers import not_a_number, numbers_or_none
from daskmom.io.readers.text import quoted

_SMALL, _LARGE, _WIDEST = 8, 16, 64
_MARKER_COLUMN = 72
_CARDS_AT_ONCE = 1 << 17
_BLANK, _POINT = b" ."
COLUMN_RULE = "Fields must keep to columns of 8 or 16 characters, or be separated by commas."


class Deck:
    """Bulk data. Cards are numbered from 0, and so are the fields that follow a card's name."""

    def __init__(self, text: bytes) -> None:
        self._bytes = np.frombuffer(b"\n" + text + b"\n" + b" " * _WIDEST, np.uint8)
        breaks = np.flatnonzero(self._bytes == ord("\n"))
        inked = np.maximum.reduceat(self._bytes, breaks)[:-1] > _BLANK
        self._start, self._end = breaks[:-1][inked] + 1, breaks[1:][inked]
        self._commas = np.append(np.flatnonzero(self._bytes == ord(",")), len(self._bytes))
        self._first_comma = np.searchsorted(self._commas, self._start)
        comma_count = np.searchsorted(self._commas, self._end) - self._first_comma
        name_end = np.minimum(self._commas[self._first_comma], self._end)
        self._free = (comma_count > 0) & (name_end - self._start <= _SMALL)

        self._heads = heads = self._words(self._start, name_end)
        large = np.strings.startswith(heads, b"*") | np.strings.endswith(heads, b"*")
        continues = (heads == b"") | np.strings.startswith(heads, b"+") | np.strings.startswith(heads, b"*")
        self._width = np.where(large, _LARGE, _SMALL)
        self._slots = self._slot_counts(comma_count, continued=np.append(continues[1:], False))

        self._lines = self._in_card_order(continues)
        self._slot_starts = np.concatenate([[0], np.cumsum(self._slots[self._lines])])
        self._card_starts = np.append(np.flatnonzero(~continues[self._lines]), len(self._lines))
        names = heads[self._lines[self._card_starts[:-1]]]
        self.cards: dict[str, np.ndarray] = {}
        for _, cards in by_value(np.strings.rstrip(names, b"* ").astype("S8").view(np.int64)):
            self.cards[names[cards[0]].rstrip(b"* ").decode(errors="replace")] = cards

    def reals(self, cards: np.ndarray, field: int, blank: float = 0.0) -> np.ndarray:
        """One field of each card."""
        return self._field(cards, field, blank, whole=False)

    def integers(self, cards: np.ndarray, field: int, blank: int | None = None) -> np.ndarray:
        """One field of each card. Without a value for `blank`, it must be filled in."""
        values = self._field(cards, field, np.nan if blank is None else blank, whole=True)
        if len(wrong := cards[~((np.abs(values) < 2.0**53) & (values == np.floor(values)))]):
            raise InputError(
                f"Field {field + 2} must hold a whole number in the card {quoted(self.text(wrong[0]))}."
            )
        return values.astype(np.int64)

    def check_end(self, cards: np.ndarray, last: int) -> None:
        """Refuse cards whose reals, which end with the field `last`, stray from their places."""
        # Digits that spill over into the next field seldom make a whole number there.
        self.integers(cards, last + 1, 0)
        strays = self._run_into_next_head(cards)
        for field in range(last + 2, last + 5):
            present, _, letters = self._texts(cards, field)
            strays[present] |= (letters == _POINT).any(axis=1)
        if strays.any():
            card = quoted(self.text(cards[strays.argmax()]))
            raise InputError(f"A number is out of place in the card that begins {card}. {COLUMN_RULE}")

    def text(self, card: int) -> bytes:
        """The first line of a card."""
        return self._line_text(self._lines[self._card_starts[card]])

    def _line_text(self, line: int) -> bytes:
        return self._bytes[self._start[line] : self._end[line]].tobytes()

    def _slot_counts(self, comma_count: np.ndarray, continued: np.ndarray) -> np.ndarray:
        """A line stands for a fixed number of fields, however few it spells out. A free one may have more."""
        slots = (_MARKER_COLUMN - _SMALL) // self._width
        marked = (comma_count == slots + 1) & continued
        slots = np.where(self._free & ~marked, np.maximum(slots, comma_count), slots)
        # Some scripts write a large GRID on one line, with z where the marker belongs.
        large_grid = (self._width == _LARGE) & np.strings.startswith(self._heads, b"GRID")
        lone = np.flatnonzero(large_grid & ~self._free & ~continued)
        slots[lone] += (self._letters(*self._span(lone, slots[lone]), _LARGE) == _POINT).any(axis=1)
        return slots

    def _run_into_next_head(self, cards: np.ndarray) -> np.ndarray:
        """Whether the line after each card's first opens with a real, or its sign, instead of a marker."""
        lines = self._lines[self._card_starts[cards]]
        labels = np.strings.strip(self._heads.take(lines + 1, mode="clip"), b"+* ")
        real = np.strings.startswith(np.strings.lstrip(labels, b"0123456789"), b".")
        return (real | np.strings.startswith(labels, b"-")) & (labels != self._markers(lines))

    def _in_card_order(self, continues: np.ndarray) -> np.ndarray:
        """The lines, each continuation after its parent: the line before, unless another has its marker."""
        lines = np.arange(len(continues))
        children = np.flatnonzero(continues[1:]) + 1
        labels = np.strings.strip(self._heads[children], b"+* ")
        children, labels = children[labels != b""], labels[labels != b""]
        stray = self._markers(children - 1) != labels
        if not stray.any():
            return lines
        markers, owners, counts = np.unique(self._markers(lines), return_index=True, return_counts=True)
        found = np.searchsorted(markers, labels[stray]).clip(max=len(markers) - 1)
        unique = (markers[found] == labels[stray]) & (counts[found] == 1) & (owners[found] != children[stray])
        root = np.maximum(lines - continues, 0)
        root[children[stray][unique]] = owners[found[unique]]
        depth = (root != lines).astype(np.int64)
        for _ in range(len(lines).bit_length()):
            depth, root = depth + depth[root], root[root]
        return np.lexsort((depth, root))

    def _markers(self, lines: np.ndarray) -> np.ndarray:
        return np.strings.strip(self._words(*self._span(lines, self._slots[lines])), b"+* ")

    def _span(self, lines: np.ndarray, slot: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where a field of each line starts and ends."""
        comma = self._first_comma[lines] + slot
        before, after = self._commas.take([comma, comma + 1], mode="clip")
        fixed = self._start[lines] + _SMALL + slot * self._width[lines]
        start = np.where(self._free[lines], before + 1, fixed)
        end = np.where(self._free[lines], after, fixed + self._width[lines])
        return np.minimum(start, self._end[lines]), np.minimum(end, self._end[lines])

    def _letters(self, start: np.ndarray, end: np.ndarray, width: int) -> np.ndarray:
        """A row of `width` characters for each span, padded with blanks."""
        letters = sliding_window_view(self._bytes, width)[start]
        letters[np.arange(width) >= (end - start)[:, None]] = _BLANK
        return letters

    def _words(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return np.strings.strip(self._letters(start, end, _SMALL).view("S8")[:, 0])

    def _field(self, cards: np.ndarray, field: int, blank: float, whole: bool) -> np.ndarray:
        batches = (cards[first : first + _CARDS_AT_ONCE] for first in range(0, len(cards), _CARDS_AT_ONCE))
        return np.concatenate([np.empty(0), *(self._parsed(batch, field, blank, whole) for batch in batches)])

    def _texts(self, cards: np.ndarray, field: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which of the cards fill in a field, on which lines, and with what letters."""
        slot = self._slot_starts[self._card_starts[cards]] + field
        place = np.searchsorted(self._slot_starts, slot, side="right") - 1
        present = np.flatnonzero(place < self._card_starts[cards + 1])
        lines = self._lines[place[present]]
        start, end = self._span(lines, (slot - self._slot_starts[place])[present])
        if (widest := (end - start).max(initial=0)) >= _WIDEST:
            raise InputError(
                f"A field is too long in the line {quoted(self._line_text(lines[(end - start).argmax()]))}."
            )
        letters = self._letters(start, end, widest + 1)
        filled = (letters > _BLANK).any(axis=1)
        return present[filled], lines[filled], letters[filled]

    def _parsed(self, cards: np.ndarray, field: int, blank: float, whole: bool) -> np.ndarray:
        present, lines, letters = self._texts(cards, field)
        if (found := _values(letters)) is None:
            while len(letters) > 1:
                half = len(letters) // 2
                faulty = slice(half) if _values(letters[:half]) is None else slice(half, None)
                letters, lines = letters[faulty], lines[faulty]
            error = not_a_number(letters.tobytes(), self._line_text(lines[0]))
            raise InputError(f"{error} {COLUMN_RULE}")
        if whole:
            # A real that spilt from the field before, or its tail such as 000E-02, must not pass.
            found[np.flatnonzero(letters > ord("9")) // letters.shape[1]] = np.nan
            pointed = np.flatnonzero(letters == _POINT) // letters.shape[1]
            found[pointed[found[pointed] != 0]] = np.nan
        values = np.full(len(cards), blank, np.float64)
        values[present] = found
        return values


def _values(letters: np.ndarray) -> np.ndarray | None:
    """The number in each row, or None if one has none. An exponent may lack its letter, as in 1.5-3."""
    flat = letters.ravel()
    signs = np.flatnonzero((flat == ord("-")) | (flat == ord("+")))
    before = flat[signs - 1]
    bare = signs[(before == _POINT) | ((before >= ord("0")) & (before <= ord("9")))]
    values = numbers_or_none(np.insert(flat, bare, ord("E")).tobytes())
    return values if values is not None and len(values) == len(letters) else None
