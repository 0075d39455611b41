"""Stand-ins for arrays, which record what a function computes with them (tracing).

The record runs in compiled code, travels to any worker, and identifies the function by what it does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Number
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from daskmom.errors import InputError
from daskmom.kernels.topology.program import OPERATIONS, Program


class Record:
    """The real operations so far, each noted once."""

    def __init__(self) -> None:
        self._rows: dict[tuple[Any, ...], int] = {}

    def row(self, operation: str, *operands: float) -> int:
        """The number of an operation on earlier rows, on the column of an input, or of a constant."""
        return self._rows.setdefault((operation, *operands), len(self._rows))

    def program(self, result: int) -> Program:
        """The one whose value is that of this row."""
        code, constants = np.zeros((result + 1, 4), np.int64), np.zeros(result + 1)
        for (operation, *operands), row in list(self._rows.items())[: result + 1]:
            code[row, 0] = OPERATIONS.index(operation)
            if operation == "constant":
                [constants[row]] = operands
            else:
                code[row, 1 : 1 + len(operands)] = operands
        return Program(code, constants)


class Quantity(NDArrayOperatorsMixin):
    """A real or complex number for each candidate shape, as one or two rows of a record."""

    def __init__(self, record: Record, *rows: int) -> None:
        self.record, self.rows = record, rows

    @property
    def real(self) -> Quantity:
        return Quantity(self.record, self.rows[0])

    @property
    def imag(self) -> Quantity:
        return Quantity(self.record, self.rows[1]) if self.is_complex else self.like(0)

    @property
    def is_complex(self) -> bool:
        return len(self.rows) == 2

    def conjugate(self) -> Quantity:
        return _complex(self.real, -self.imag) if self.is_complex else self

    conj = conjugate

    def clip(self, min: Any = None, max: Any = None) -> Quantity:
        raised: Any = self if min is None else np.maximum(self, min)
        return raised if max is None else np.minimum(raised, max)

    def like(self, value: Any) -> Quantity:
        """A number, or another quantity of the same record, as a quantity."""
        if isinstance(value, Quantity):
            if value.record is not self.record:
                raise InputError("The objective uses a quantity that it has kept from an earlier call.")
            return value
        if not isinstance(value, Number):
            array = np.asarray(value)
            if array.size != 1 or array.dtype.kind not in "biufc":
                raise InputError(
                    f"An objective can combine its quantities with single numbers, not {value!r}."
                )
            value = array.item()
        parts = (value.real, value.imag) if np.iscomplexobj(value) else (value,)
        return Quantity(self.record, *(self.record.row("constant", float(part)) for part in parts))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Quantity:
        # An operator such as += gives a new quantity, since others may still refer to the old one.
        is_in_place = all(isinstance(each, Quantity) for each in keywords.pop("out", ()))
        name, operands = ufunc.__name__, [self.like(each) for each in inputs]
        if method != "__call__" or keywords or not is_in_place or name not in _REAL:
            _refuse(f"np.{name}" + f".{method}" * (method != "__call__"))
        if name == "power" and isinstance(inputs[1], int) and 0 < inputs[1] <= 8:
            return math.prod(operands[:1] * (inputs[1] - 1), start=operands[0])
        if not any(each.is_complex for each in operands):
            return _REAL[name](*operands)
        if name not in _COMPLEX:
            raise InputError(
                f"An objective cannot take np.{name} of a complex number. Use abs, .real or .imag."
            )
        return _COMPLEX[name](*operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Quantity:
        if function.__name__ not in _FUNCTIONS:
            _refuse(f"np.{function.__name__}")
        arguments = [each if each is None else self.like(each) for each in arguments]
        return _FUNCTIONS[function.__name__](*arguments, **keywords)

    def __bool__(self) -> NoReturn:
        raise InputError(
            "An objective is given all candidates at once, so it cannot use if, and, or, min or max on their "
            "quantities. Use np.where, &, |, np.minimum and np.maximum."
        )

    def __float__(self) -> NoReturn:
        _refuse("float() or the math module")

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        _refuse("a function that needs the values in an array")


def _refuse(what: str) -> NoReturn:
    names = ", ".join(sorted({*_REAL, *_FUNCTIONS} - _OPERATORS))
    raise InputError(
        f"An objective cannot use {what}. It can use arithmetic, comparisons and NumPy's {names}."
    )


def _recorded(operation: str) -> Callable[..., Any]:
    def apply(first: Quantity, *others: Any) -> Quantity:
        rows = (first.like(each).rows[0] for each in (first, *others))
        return Quantity(first.record, first.record.row(operation, *rows))

    return apply


def _complex(real: Quantity, imag: Quantity) -> Quantity:
    return Quantity(real.record, *real.rows, *imag.rows)


def _where(condition: Quantity, a: Quantity, b: Quantity) -> Quantity:
    real = _recorded("where")(condition, a.real, b.real)
    is_complex = a.is_complex or b.is_complex
    return _complex(real, _recorded("where")(condition, a.imag, b.imag)) if is_complex else real


def _product(a: Any, b: Any) -> Quantity:
    if not b.is_complex:
        return _complex(a.real * b, a.imag * b)
    return _complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _quotient(a: Any, b: Any) -> Quantity:
    return a * b.conj() / (b.real**2 + b.imag**2) if b.is_complex else _complex(a.real / b, a.imag / b)


_OWN = ("add", "subtract", "multiply", "divide", "maximum", "absolute", "sqrt", "less", "equal", "power")
_REAL: dict[str, Callable[..., Any]] = {
    **{name: _recorded(name) for name in (*_OWN, "exp", "log", "sin", "cos", "tanh", "arctan2")},
    "negative": lambda a: 0 - a,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "square": lambda a: a * a,
    "minimum": lambda a, b: -np.maximum(-a, -b),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "log10": lambda a: np.log(a) / math.log(10),
    "log2": lambda a: np.log(a) / math.log(2),
    "log1p": lambda a: np.log(1 + a),
    "arctan": lambda a: np.arctan2(a, 1),
    "greater": lambda a, b: b < a,
    "less_equal": lambda a, b: (a < b) | (a == b),
    "greater_equal": lambda a, b: b <= a,
    "not_equal": lambda a, b: ~(a == b),
    "bitwise_and": lambda a, b: a * b,
    "bitwise_or": np.maximum,
    "invert": lambda a: a == 0,
}
_COMPLEX: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: _complex(a.real + b.real, a.imag + b.imag),
    "subtract": lambda a, b: _complex(a.real - b.real, a.imag - b.imag),
    "multiply": _product,
    "divide": _quotient,
    "absolute": lambda a: np.hypot(a.real, a.imag),
    "conjugate": Quantity.conjugate,
    **{name: _REAL[name] for name in ("negative", "positive", "square")},
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": _where,
    "clip": Quantity.clip,
    "real": lambda a: a.real,
    "imag": lambda a: a.imag,
    "angle": lambda a, deg=False: np.arctan2(a.imag, a.real) * (180 / math.pi if deg else 1),
}
_OPERATORS = {
    *("add", "subtract", "multiply", "divide", "negative", "positive", "power", "invert", "bitwise_and"),
    *("bitwise_or", "less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
}
