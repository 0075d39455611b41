"""Tables as lines of text."""

from collections.abc import Iterator

import numpy as np

_ROWS_AT_ONCE = 1 << 14


def records(template: str, table: np.ndarray) -> Iterator[str]:
    """The %-template filled with each row, many at a time. With %r, a float is read back to the last bit."""
    for first in range(0, len(table), _ROWS_AT_ONCE):
        rows = table[first : first + _ROWS_AT_ONCE]
        yield template * len(rows) % tuple(rows.ravel().tolist())


def with_ids(table: np.ndarray, first: int = 1) -> np.ndarray:
    """The table after a column that counts its rows."""
    return np.column_stack([np.arange(first, first + len(table)), table])
