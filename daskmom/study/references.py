"""Values that follow a sweep's parameters, such as "$length" or "-$length/2 + 5 mm".

A reference is a sum of products. It has no brackets and no functions, and is never evaluated as code.
"""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from daskmom.errors import InputError, suggestion
from daskmom.study.parameters import NAME, Unit, parameters_in, unit_of
from daskmom.study.places import Document, Fault, within
from daskmom.study.quantities import plain, quantity, shown
from daskmom.study.section import Reading
from daskmom.validation.parameters import Parameter

_TABLES = ("mesh", "region", "material", "port", "load", "plane_wave")
# The keys of results that may follow a parameter.
_KEYS = {"drive": {"weights", "amplitude", "phase"}, "optimal_current": {"given"}, "optimize_shape": {"seed"}}
_REFERENCE = re.compile(rf"\$({NAME})")
_QUANTITY = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?: ?(?:[^\W\d]|°)+(?:/(?:m|sq)\b)?)?"
_FACTOR = re.compile(rf" ?(?P<operator>[-+*/]) ?(?P<sign>-?) ?(?:\$(?P<name>{NAME})|(?P<given>{_QUANTITY}))")
_LONGEST = 200


def designs_of(document: Document) -> tuple[dict[str, Parameter], Iterator[Document]]:
    """A study's parameters, and for each combination the study with its values in place of references."""
    with document.blamed():
        with within("sweep"):
            parameters = parameters_in(document.tables["sweep"], Reading(document.path.parent))
        _check_references(document.tables, list(parameters))

    def design(row: tuple[tuple[Any, Any], ...]) -> Document:
        values = {name: value for name, (_, value) in zip(parameters, row, strict=True)}
        words = (label if isinstance(label, str) else value for label, value in row)
        name = ", ".join(f"{key} = {word}" for key, word in zip(parameters, words, strict=True))
        named = replace(document, design=name)
        with named.blamed():
            tables = {
                key: _filled(raw, values, key)
                for key, raw in document.tables.items()
                if key in (*_TABLES, *_KEYS)
            }
        return replace(named, tables=document.tables | tables)

    pairs = [list(zip(each.labels.tolist(), each.values, strict=True)) for each in parameters.values()]
    return parameters, map(design, itertools.product(*pairs))


def _check_references(tables: dict[str, Any], names: list[str]) -> None:
    used = set()
    for place, text in _texts(tables, ()):
        is_allowed = place[0] in _TABLES or not _KEYS.get(place[0], set()).isdisjoint(place[1:3])
        for name in _REFERENCE.findall(text):
            if (is_allowed or place[0] in _KEYS) and name not in names:
                raise Fault(f"There is no parameter {shown(name)}. {suggestion(name[:60], names)}", *place)
            if is_allowed:
                used.add(name)
            elif name in names and place[0] != "title":
                allowed = ", ".join(f"[{table}]" for table in _TABLES)
                keys = "a drive's weights, an optimal current's given and a search's seed"
                raise Fault(f"A parameter can stand only in {allowed}, {keys}.", *place)
    for name in names:
        if name not in used:
            raise Fault(f'Nothing refers to this parameter. Write "${name}" where it belongs.', "sweep", name)


def _texts(raw: Any, place: tuple[Any, ...]) -> Iterator[tuple[tuple[Any, ...], str]]:
    if isinstance(raw, str):
        yield place, raw
    elif isinstance(raw, dict | list):
        for step, value in raw.items() if isinstance(raw, dict) else enumerate(raw):
            yield from _texts(value, (*place, step))


def _filled(raw: Any, values: Mapping[str, Any], step: str | int) -> Any:
    if isinstance(raw, int | float):
        return raw
    with within(step):
        if isinstance(raw, dict):
            return {key: _filled(value, values, key) for key, value in raw.items()}
        if isinstance(raw, list):
            return [_filled(value, values, number) for number, value in enumerate(raw)]
        return _value(raw, values) if isinstance(raw, str) and _REFERENCE.search(raw) else raw


def _value(raw: str, values: Mapping[str, Any]) -> Any:
    text = plain(raw).replace("×", "*").replace("·", "*")
    if alone := _REFERENCE.fullmatch(raw.strip()):
        return values[alone[1]]
    terms: list[tuple[Decimal, Unit]] = []
    for operator, number, unit in _factors(raw, text, values):
        if operator in "+-":
            terms.append((number if operator == "+" else -number, unit))
            continue
        product, own = terms.pop()
        if unit.si and (own.si or operator == "/"):
            raise InputError(
                f"In {shown(raw)}, a quantity may be multiplied or divided only by a plain number."
            )
        if operator == "/" and not number:
            raise InputError(f"{shown(raw)} divides by zero.")
        terms.append((product * number if operator == "*" else product / number, unit if unit.si else own))
    # A zero needs no unit.
    units = [unit for number, unit in terms if number or unit.si] or [Unit()]
    if other := next((unit for unit in units if unit.si != units[0].si), None):
        raise InputError(f"{shown(raw)} adds {units[0].kind.noun} and {other.kind.noun}. Is a unit missing?")
    return units[0].written(sum((number * unit.size for number, unit in terms), Decimal(0)) / units[0].size)


def _factors(raw: str, text: str, values: Mapping[str, Any]) -> Iterator[tuple[str, Decimal, Unit]]:
    """Each with the operator before it, and with its number in its own unit."""
    text, position = text if text.startswith(("+", "-")) else f"+{text}", 0
    while position < len(text):
        match = _FACTOR.match(text, position) if len(text) <= _LONGEST else None
        if match is None or (match["name"] and match["name"] not in values):
            raise InputError(
                f"Cannot read {shown(raw)}. Join parameters and quantities by + - * and / without brackets, "
                'as in "$length/2 - 5 mm".'
            )
        value = values[match["name"]] if match["name"] else match["given"]
        if (unit := unit_of(value)) is None:
            raise InputError(f"In {shown(raw)}, {shown(value)} is neither a number nor a real quantity.")
        # To 15 digits this is the number as it was written, also of degrees.
        number = Decimal(f"{Decimal(quantity(value, unit.kind)[0].real) / unit.size:.15g}")
        yield match["operator"], -number if match["sign"] else number, unit
        position = match.end()
