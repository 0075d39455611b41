"""Quantities as engineers type them: "2.45 GHz", "30mm", "10 pF", "90°", "50-j25 ohm"."""

import math
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from daskmom.errors import InputError

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "k": 3, "M": 6, "G": 9, "T": 12}


class Kind(NamedTuple):
    """What a key holds. `units` gives each unit's size in SI.

    A number without a unit is SI if it is zero or its size is within `bare`. Outside that range it is
    more likely to lack its prefix, as in a frequency of 2450.
    """

    noun: str
    example: str
    units: Mapping[str, Decimal]
    bare: tuple[float, float] = (0, math.inf)
    complex: bool = False


def _prefixed(symbols: str, prefixes: str) -> dict[str, Decimal]:
    sizes = {"": Decimal(1)} | {prefix: Decimal(10) ** _PREFIXES[prefix] for prefix in prefixes}
    return {prefix + symbol: size for symbol in symbols.split() for prefix, size in sizes.items()}


def _named(sizes: Mapping[str, str | int]) -> dict[str, Decimal]:
    return {name: Decimal(size) for names, size in sizes.items() for name in names.split()}


_NEVER = (0, 0)
_IMPERIAL = {"in inch inches": "0.0254", "ft": "0.3048", "mil mils": "0.0000254"}
_DEGREE = "0.0174532925199432957692369076849"
_OHMS = _prefixed("ohm ohms Ω", "umkM")
_BINARY = {f"{prefix}iB": 1024**power for power, prefix in enumerate("KMGT", 1)}

FREQUENCY = Kind("a frequency", "2.45 GHz", _prefixed("Hz", "kMGT"), (1e5, math.inf))
LENGTH = Kind("a length", "30 mm", _prefixed("m", "numck") | _named(_IMPERIAL))
THICKNESS = Kind("a thickness", "35 um", LENGTH.units, (0, 5e-3))
ANGLE = Kind("an angle", "90 deg", _named({"deg ° degree degrees": _DEGREE, "rad radian radians": 1}), _NEVER)
RESISTANCE = Kind("a resistance", "50 ohm", _OHMS)
SHEET_IMPEDANCE = Kind(
    "a surface impedance", "0.1+0.1j ohm", _OHMS | _prefixed("ohm/sq Ω/sq", "umkM"), complex=True
)
INDUCTANCE = Kind("an inductance", "10 nH", _prefixed("H", "pnum"), (0, 1e-3))
CAPACITANCE = Kind("a capacitance", "10 pF", _prefixed("F", "fpnum"), (0, 1e-3))
CONDUCTIVITY = Kind("a conductivity", "58 MS/m", _prefixed("S/m", "kM"), (1e3, math.inf))
VOLTAGE = Kind("a voltage", "1 V", _prefixed("V", "umk"), complex=True)
MEMORY = Kind("an amount of memory", "4 GB", _prefixed("B", "kMGT") | _named(_BINARY), (1e8, math.inf))
DURATION = Kind("a duration", "10 min", _named({"s": 1, "min": 60, "h": 3600}), _NEVER)
NUMBER = Kind("a number", "0.5", {})
COMPLEX = Kind("a number", "0.6+0.8j", {}, complex=True)

# Unicode's own normalization would turn 10² into 102, so only true look-alikes are replaced.
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u00b5\u03bc\u2126\u00ba\u02da", "--uuΩ°°")
_SIZE = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?"
_IMAGINARY = rf"(?:j ?(?P<after>{_SIZE})|(?P<before>{_SIZE})? ?j)"
_REAL = re.compile(rf"(?P<real>[+-]?{_SIZE}) ?(?P<unit>.*)")
_COMPLEX = re.compile(
    rf"(?P<open>\()?(?:(?P<real>[+-]?{_SIZE}) ?(?=[+-]))?(?P<sign>[+-]?) ?{_IMAGINARY}"
    r"(?(open)\)) ?(?P<unit>.*)"
)
_LONGEST = 100
# No product of a few quantities overflows.
_LARGEST = 1e100


def quantity(value: object, kind: Kind) -> tuple[complex, Decimal | None]:
    """The value in SI units, and the size of the unit it was given in, which is None if there was none."""
    real, imaginary, unit = _parts(value, kind)
    size = _unit_size(unit, value, kind) if unit else None
    # Decimal arithmetic rounds once, so that "2450 MHz" and "2.45 GHz" are the same float.
    number = complex(float(real * (size or 1)), float(imaginary * (size or 1)))
    magnitude = math.hypot(number.real, number.imag)
    if (real or imaginary) and not 1 / _LARGEST <= magnitude <= _LARGEST:
        raise InputError(f"{shown(value)} is outside the range of usable numbers, 1e-100 to 1e100.")
    if size is None and magnitude and not kind.bare[0] <= magnitude <= kind.bare[1]:
        raise InputError(f'{shown(value)} needs its unit, as in "{kind.example}". {_choices(kind)}')
    return number, size


def plain(text: str) -> str:
    """A quantity or a keyword without look-alikes, full-width letters and spare spaces."""
    narrow = re.sub("[\u3380-\u33df\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return " ".join(narrow.translate(_LOOK_ALIKES).split())


def shown(value: object) -> str:
    """A value from a study, short enough for a message."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    text = repr(value) if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 60 else text[:59] + "…"


def _parts(value: object, kind: Kind) -> tuple[Decimal, Decimal, str]:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
        return Decimal(repr(value)), Decimal(0), ""
    if isinstance(value, str) and len(value) <= _LONGEST:
        text = plain(value)
        if re.search("[0-9],[0-9]", text):
            raise InputError(
                f"The comma in {shown(value)} is ambiguous. Write decimals with a point, thousands "
                "without a separator, and several values as a list in [brackets]."
            )
        if kind.complex and (match := _COMPLEX.fullmatch(text)):
            imaginary = match["sign"] + (match["after"] or match["before"] or "1")
            return Decimal(match["real"] or 0), Decimal(imaginary), match["unit"]
        if match := _REAL.fullmatch(text):
            return Decimal(match["real"]), Decimal(0), match["unit"]
    raise _unreadable(value, kind)


def _unit_size(unit: str, value: object, kind: Kind) -> Decimal:
    """Letter case is free, except where it tells milli from mega."""
    if unit in kind.units:
        return kind.units[unit]
    alike = [name for name in kind.units if name.lower() == unit.lower()]
    if not alike:
        if kind.units and unit[0].isalpha():
            raise InputError(f"{unit!r} in {shown(value)} is not a unit of {kind.noun}. {_choices(kind)}")
        raise _unreadable(value, kind)
    if unit[0] in "mM" and unit[1:].lower() in map(str.lower, kind.units):
        # Where both prefixes exist, a unit in capitals says nothing of which is meant.
        meant = [name for name in alike if name[0] == unit[0] and not (alike[1:] and unit.isupper())]
        if not meant:
            raise InputError(
                f"The unit of {shown(value)} is in doubt: m is milli and M is mega. "
                f"Did you mean {' or '.join(alike)}?"
            )
        alike = meant
    return kind.units[alike[0]]


def _unreadable(value: object, kind: Kind) -> InputError:
    example = f'"{kind.example}"' if kind.units or kind.complex else kind.example
    return InputError(f"Expected {kind.noun}, such as {example}, not {shown(value)}.")


def _choices(kind: Kind) -> str:
    first_names = {size: name for name, size in reversed(list(kind.units.items()))}
    return f"Units: {', '.join(name for name in kind.units if name in first_names.values())}."
