"""From the bytes of a study file to its tables."""

import re
import tomllib
import warnings
from itertools import islice
from pathlib import Path

from daskmom.errors import InputError
from daskmom.io.readers.text import is_guess, utf8
from daskmom.study.places import Document
from daskmom.study.quantities import shown

MAX_BYTES = 4_000_000
_EXCESSES = {
    # tomllib takes time and memory as the square of a dotted key's length.
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){16}""": "A key has too many dots.",
    # Python refuses to convert such integers from and to text.
    r"\b\d\w{200}": "A number has too many digits.",
}
_POSITION = re.compile(r"(?P<cause>.*) \(at (?:line (?P<line>\d+), column \d+|end of document)\)", re.DOTALL)
_QUOTED = re.compile(r""""[^"\n]*"?|'[^'\n]*'?|#.*""")
_PASTED = re.compile(rf"(?P<kept>{_QUOTED.pattern})|[\u00a0\u2000-\u200f\u202f\u3000]")
# The likely cause of a syntax error, by what its line holds outside quotes.
_HINTS = {
    r"[“”„‘’«»]": 'Use straight quotes: "…".',
    r"[−–]": "Use the plain minus sign, -.",
    r"=\s*[+-]?\d+,\d": "Write decimals with a point, and several values as a list in [brackets].",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"\d\s*(?![eE][+-]?\d)[A-Za-z°µΩ]+[\s,\]}]*$": 'Put a number with its unit in quotes, as in "30 mm".',
    r"[=\[,]\s*[+-]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, as in 0.5.",
    r"=\s*(?!true|false)[A-Za-z]": "Put text in quotes.",
    r"^\s*\w+\s*:": "Set a key with =, as in key = value.",
}


def read_document(path: Path) -> Document:
    """Parse a study file. It is data: nothing in it is evaluated."""
    text = _unpasted(_text(path))
    for sign, complaint in _EXCESSES.items():
        if found := re.search(sign, text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{path}, line {line}: {complaint}")
    try:
        return Document(path, text, tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_error(path, text, str(error))) from error
    except RecursionError:
        raise InputError(f"{path}: Lists or tables are nested too deeply.") from None


def _text(path: Path) -> str:
    if not path.exists():
        raise InputError(f"{path} does not exist. `daskmom init` writes a study to start from.")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB for a study file.")
    try:
        text = utf8(data).decode()
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    # Comments do not matter, and the code pages of Windows agree on the signs of units.
    doubtful = (x for x in _QUOTED.findall(text) if x[0] != "#" and re.search(r"[^\0-\x7f°µ]", x))
    if guessed := next((x for x in islice(doubtful, 100) if is_guess(x, data)), None):
        message = f"{path}: Took {shown(guessed[1:-1])} as Windows-1252. Save as UTF-8 if that is wrong."
        warnings.warn(message, stacklevel=1)
    return text


def _unpasted(text: str) -> str:
    """Without what comes along when a study is copied from a page: odd spaces, and a code fence."""
    text = _PASTED.sub(lambda found: found[0] if found["kept"] else " ", text)
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text)


def _syntax_error(path: Path, text: str, message: str) -> str:
    match = _POSITION.fullmatch(message)
    cause = (match["cause"] if match else message)[:200]
    if not (match and match["line"]):
        return f"{path}: {cause} at the end of the file. Is it cut short, or a bracket or quote not closed?"
    line = text.split("\n")[int(match["line"]) - 1].strip(" \t")
    return f"{path}, line {match['line']}: {cause} in {shown(line)}. {_hint(line[:500], cause)}"


def _hint(line: str, cause: str) -> str:
    if "\\" in line:
        return 'Between "double quotes" a backslash starts an escape: write / instead.'
    if "twice" in cause or "overwrite" in cause:
        return "Set each key once. For several tables of a kind, head each with double brackets: [[port]]."
    bare = _QUOTED.sub("", line)
    return next((hint for sign, hint in _HINTS.items() if re.search(sign, bare)), "A study is a TOML file.")
