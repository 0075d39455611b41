"""How large a mesh file may be. Readers check a count before they allocate for it."""

import stat
from pathlib import Path

from daskmom.errors import InputError
from daskmom.validation.numbers import MAX_TRIANGLES

MAX_BYTES = 1_000_000_000
MAX_NODES = 3 * MAX_TRIANGLES
MAX_POLYGON_CORNERS = 10_000


def check_nodes(count: int) -> int:
    """The count, if it is within the limit."""
    return _within(count, MAX_NODES, "nodes")


def check_elements(count: int) -> int:
    """The count, if it is within the limit. Elements of all kinds count as triangles do."""
    return _within(count, MAX_TRIANGLES, "triangles or other elements")


def check_bytes(count: int) -> int:
    """The count, if it is within the limit."""
    return _within(count, MAX_BYTES, "bytes")


def file_bytes(path: Path) -> bytes:
    """The content of an ordinary file that is within the limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("This is a folder or a device, not a file.")
        check_bytes(status.st_size)
        return path.read_bytes()
    except FileNotFoundError as error:
        raise InputError("There is no such file.") from error
    except (OSError, UnicodeError) as error:
        raise InputError(f"The file cannot be read: {getattr(error, 'strerror', error)}.") from error


def _within(count: int, limit: int, things: str) -> int:
    if count < 0:
        raise InputError(f"The file is damaged: it claims {count:,} {things}.")
    if count > limit:
        raise InputError(f"The file claims {count:,} {things}, more than the limit of {limit:,}.")
    return count
