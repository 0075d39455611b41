"""Finding the bulk data of a NASTRAN file and of the files that it includes."""

import re
from pathlib import Path
from typing import NamedTuple

from daskmom.errors import InputError
from daskmom.io.readers.limits import check_bytes, file_bytes
from daskmom.io.readers.text import name_from, opening, quoted, utf8

_MAX_INCLUDES = 1000
# Each pattern opens with a line feed rather than ^, which lets the search skip from line to line.
_INCLUDE = re.compile(rb"""(?i)\n[ \t]*INCLUDE\b\s*(?:'([^']*)'|"([^"]*)"|([^\s$]+))[^\n]*""")
_BEGIN = re.compile(rb"\n *BEGIN\b *([^\n]*)")
_END = re.compile(rb"\n *END ?DATA")
# FEKO and AToM head their exports with this, and close them with ENDDATA even where they omit BEGIN BULK.
_CENSUS = b"$ Number of segments"


class Bulk(NamedTuple):
    """Text in capitals, without comments or tabs."""

    cards: bytes
    rest: bytes | None  # what follows ENDDATA, if there is one


def bulk_data(data: bytes, path: Path) -> Bulk:
    """The bulk data, if nothing shows it to be cut short."""
    text = _with_includes(data, [path.resolve()], [])
    text = re.sub(rb"\$[^\n]*", b"", text)
    text = re.sub(rb"\n(?:#|//)[^\n]*", b"", text).upper()
    if b"\t" in text:
        text = text.expandtabs(8)
    if b" ," in text:
        text = re.sub(rb"(?<! ) +,", b",", text)
    # Indented, a free card would pass for a continuation.
    text = re.sub(rb"\n +(?=[A-Z]\w*\*?,)", b"\n", text)
    end, begins = _END.search(text), list(_BEGIN.finditer(text))
    begins = [begin for begin in begins if not end or begin.start() < end.start()]
    for begin in begins:
        if begin[1].strip() != b"BULK":
            raise InputError(f"Superelements are not supported: {quoted(begin[0])}. Export one flat model.")
    if end:
        return Bulk(text[begins[0].end() if begins else 0 : end.start()], text[end.end() :])
    if begins or _CENSUS in opening(data) or _ends_within_a_card(text):
        raise InputError("The file seems cut short, and has no ENDDATA. If it is whole, add that line.")
    return Bulk(text, None)


def _ends_within_a_card(text: bytes) -> bool:
    """Whether the text stops within a field that the card before, of the same kind, fills from the right."""
    before, _, last = text[-200:].rpartition(b"\n")
    before = before.rpartition(b"\n")[2]
    start = len(last) - len(last) % 8
    aligned = re.fullmatch(rb" +\d+", before[start : start + 8]) and len(before) % 8 == 0
    return bool(aligned and b"," not in before and before.startswith(last[:8]) and last[start:].strip())


def _with_includes(data: bytes, chain: list[Path], sizes: list[int]) -> bytes:
    """`chain` leads from the main file to this one, and `sizes` lists all that was included so far."""

    def included(statement: re.Match[bytes]) -> bytes:
        # A quoted name may run over several lines.
        lines = (statement[1] or statement[2] or statement[3] or b"").split(b"\n")
        name = "".join(map(name_from, lines)).replace("\\", "/")
        try:
            content = file_bytes(path := _located(name, chain))
            sizes.append(len(content))
            check_bytes(sum(sizes))
            if path.resolve() in chain or len(chain) > 20 or len(sizes) > _MAX_INCLUDES:
                raise InputError("The files include each other without end.")
            return _with_includes(content, [*chain, path.resolve()], sizes)
        except InputError as error:
            raise InputError(f"INCLUDE {name!r}: {error}") from error

    return _INCLUDE.sub(included, b"\n" + utf8(data))


def _located(name: str, chain: list[Path]) -> Path:
    """Solvers look beside the including file, or else beside the main one."""
    beside = chain[-1].parent / name
    try:
        return beside if beside.exists() else chain[0].parent / name
    except OSError:
        return beside
