"""Text as editors and other programs save it."""

import codecs
import re
import unicodedata
from collections.abc import Callable

from daskmom.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_LEGACY = "cp1252"
_HEAD = 4096


def utf8(data: bytes, unpadded: Callable[[bytes], bytes] = bytes) -> bytes:
    """The text in valid UTF-8, without byte-order marks, and with every line end a line feed.

    UTF-16 is recognized with or without its mark. Bytes that are not UTF-8 are taken as Windows-1252.
    `unpadded` removes any NUL bytes that the format allows.
    """
    if encoding := _wide_encoding(data):
        try:
            data = unpadded(data.decode(encoding).encode())
        except UnicodeDecodeError as error:
            raise InputError(f"The {encoding[:6].upper()} text is damaged or cut short.") from error
    elif not data.isascii() and b"\0" not in (data := unpadded(data)):
        data = re.sub(rb"[\x80-\xff]+", _recoded, data)
    if b"\0" in data:
        raise InputError("Expected text, but the file holds binary data or is damaged.")
    if b"\r" in data:
        # A file that passed through two conversions to Windows ends its lines in CR CR LF.
        data = data.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(codecs.BOM_UTF8, b"").removesuffix(b"\x1a")


def opening(data: bytes) -> bytes:
    """The start of a file, text or binary, in which to look for the signature of its format."""
    head = data[:_HEAD]
    if encoding := _wide_encoding(head):
        head = head.decode(encoding, "replace").encode()
    return head.replace(codecs.BOM_UTF8, b"").replace(b"\r", b"\n").lstrip()


def name_from(raw: bytes) -> str:
    """The name of a region, without control characters and with its accents composed."""
    text = utf8(raw.replace(b"\0", b" ")).decode().strip()
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", unicodedata.normalize("NFC", text))


def is_guess(name: str, data: bytes) -> bool:
    """Whether a name came from bytes of a legacy code page, which a file does not identify."""
    spellings = (unicodedata.normalize(form, name).encode(errors="replace") for form in ("NFC", "NFD"))
    # A file in ASCII spells other characters by their numbers.
    if name.isascii() or data.isascii() or _wide_encoding(data):
        return False
    return not any(x in data for x in spellings)


def quoted(raw: bytes) -> str:
    """A piece of a file, short enough for a message."""
    text = raw[:400].decode(errors="replace").strip()
    return repr(text if len(text) <= 90 else text[:89] + "…")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for low, high, encoding in (even, odd, "utf-16-le"), (odd, even, "utf-16-be"):
        if 2 * high.count(0) > len(high) > 10 * low.count(0):
            return encoding
    return None


def _recoded(run: re.Match[bytes]) -> bytes:
    try:
        return run[0].decode().encode()
    except UnicodeDecodeError:
        return run[0].decode(_LEGACY, "replace").encode()
