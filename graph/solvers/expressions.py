"""The small language in which objectives and constraints are written. Python parses it, and never runs it."""

import ast
import cmath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np

from daskmom.graph.runtime.notices import InputError
from daskmom.kernels.optimization.terms import Gram, Linear, Term

FUNCTIONS = ("re", "im", "abs", "sqrt", "U")
_RELATIONS = {ast.Eq: "==", ast.LtE: "<=", ast.Lt: "<=", ast.GtE: ">=", ast.Gt: ">="}
_LONGEST = 2000


class Form(NamedTuple):
    """A complex number that depends on the current: a sum of real terms with factors, and a constant."""

    terms: dict[Term, complex]
    constant: complex = 0

    def part(self, name: str) -> "Form":
        """The "real" or the "imag" one."""
        terms = {term: getattr(factor, name) for term, factor in self.terms.items() if getattr(factor, name)}
        return Form(terms, getattr(self.constant, name))


class Rows(NamedTuple):
    """The complex numbers A a + c, which are linear in the unknowns a. A may be 0."""

    A: np.ndarray | float
    c: np.ndarray


Value = complex | Form | Rows


class Names(Protocol):
    """What a name stands for, in each of the three places where it can stand."""

    def value(self, name: str) -> Value: ...

    def rows(self, name: str) -> np.ndarray:
        """Before `@ I`."""

    def intensity(self, name: str) -> Form:
        """In `U(name)`."""


def objective_of(text: str, names: Names) -> Form:
    """A real form."""
    with _blamed(text):
        return _real(_varying(_evaluated(_parsed(text), names)))


def constraint_of(text: str, names: Names) -> tuple[Form | Rows, str]:
    """The left side less the right, and its relation to zero. Only equalities are complex or `Rows`."""
    with _blamed(text):
        match _parsed(text):
            case ast.Compare(left, [relation], [right]) if type(relation) in _RELATIONS:
                sides = _evaluated(left, names), _scaled(_evaluated(right, names), -1)
            case _:
                raise InputError('A constraint needs one of ==, <= and >=, as in "P_rad == 1".')
        difference, sign = _varying(_sum(*sides)), _RELATIONS[type(relation)]
        return difference if sign == "==" else _real(difference), sign


@contextmanager
def _blamed(text: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ArithmeticError, RecursionError) as error:
        cause = error if isinstance(error, InputError) else f"It cannot be evaluated: {error}."
        raise InputError(f"In {text!r:.120}: {cause}") from None


def _parsed(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise InputError(f"An expression may have up to {_LONGEST} characters.")
    plain = " ".join(text.split()).translate({0x2264: "<=", 0x2265: ">=", 0x2212: "-", ord("^"): "**"})
    try:
        return ast.parse(re.sub(r"(?<![<>=!])=(?!=)", "==", plain), mode="eval").body
    except (SyntaxError, ValueError, MemoryError):
        raise InputError('This is no expression. Write it as in Python, such as "Xm + 2 * Xe".') from None


def _evaluated(node: ast.expr, names: Names) -> Value:
    match node:
        case ast.Constant(int() | float() | complex() as number) if not isinstance(number, bool):
            return _finite(complex(number))
        case ast.Name("I"):
            raise InputError('The current I can only follow a matrix or a row, as in "F @ I".')
        case ast.Name(name):
            return names.value(name)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _scaled(_evaluated(operand, names), -1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, ast.MatMult(), ast.Name("I")):
            return _times_current(left, names)
        case ast.BinOp(ast.Call(ast.Name("abs"), [inner], []), ast.Pow(), ast.Constant(2)):
            return _squared(_evaluated(inner, names))
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow() as operation, right):
            return _combined(_evaluated(left, names), operation, _evaluated(right, names))
        case ast.Call(ast.Name("U"), [ast.Name(name)], []):
            return names.intensity(name)
        case ast.Call(ast.Name("re" | "im" | "abs" | "sqrt" as function), [argument], []):
            return _applied(function, _evaluated(argument, names))
    raise InputError(
        f"{ast.unparse(node)!r:.60} is not understood. Use names, numbers, + - * /, re(…), im(…), "
        "F @ I, abs(F @ I)**2 and U(wave)."
    )


def _times_current(left: ast.expr, names: Names) -> Value:
    """Python reads 2 * F @ I as (2 * F) @ I."""
    match left:
        case ast.Name(name):
            A = names.rows(name)
            return Rows(A, np.zeros(len(A)))
        case ast.UnaryOp(ast.USub(), operand):
            return _scaled(_times_current(operand, names), -1)
        case ast.BinOp(factor, ast.Mult() as operation, right):
            return _combined(_evaluated(factor, names), operation, _times_current(right, names))
    raise InputError('Only a name can multiply the current, as in "F @ I".')


def _combined(left: Value, operation: ast.operator, right: Value) -> Value:
    match operation, left, right:
        case ast.Add() | ast.Sub(), _, _:
            return _sum(left, _scaled(right, -1 if isinstance(operation, ast.Sub) else 1))
        case ast.Mult(), complex() as factor, _:
            return _scaled(right, factor)
        case ast.Mult() | ast.Div(), _, complex() as factor:
            return _scaled(left, factor if isinstance(operation, ast.Mult) else 1 / factor)
        case ast.Pow(), complex() as base, complex() as exponent:
            return _finite(base**exponent)
    raise InputError(
        "A product, ratio or power of quantities that depend on the current is no quadratic form. To "
        'optimize a ratio, fix its denominator by a constraint, such as "P_rad == 1".'
    )


def _applied(function: str, value: Value) -> Value:
    if isinstance(value, complex):
        return complex({"re": value.real, "im": value.imag, "abs": abs(value), "sqrt": value**0.5}[function])
    if function in ("abs", "sqrt"):
        raise InputError(
            f"{function} is for numbers. Of the current, only abs(F @ I)**2 is a quadratic form."
        )
    return _form(value).part("real" if function == "re" else "imag")


def _squared(value: Value) -> Value:
    if isinstance(value, Form):
        raise InputError("Only what is linear in the current can be squared, as in abs(F @ I)**2.")
    if isinstance(value, complex) or not np.ndim(value.A):
        return complex(np.sum(np.abs(value if isinstance(value, complex) else value.c) ** 2))
    return Form({Gram(np.column_stack([value.A, value.c]) if value.c.any() else value.A): 1})


def _scaled(value: Value, factor: complex) -> Value:
    if isinstance(value, Form):
        terms = {term: _finite(factor * own) for term, own in value.terms.items()}
        return Form(terms, _finite(factor * value.constant))
    if isinstance(value, Rows):
        real: Any = factor if factor.imag else factor.real
        return Rows(real * value.A, real * value.c)
    return _finite(factor * value)


def _sum(left: Value, right: Value) -> Value:
    if isinstance(left, complex) and isinstance(right, complex):
        return left + right
    if isinstance(left, Form) or isinstance(right, Form):
        one, other = _form(left), _form(right)
        terms = {term: one.terms.get(term, 0) + other.terms.get(term, 0) for term in one.terms | other.terms}
        return Form(terms, one.constant + other.constant)
    a, b = (Rows(0.0, np.array(each)) if isinstance(each, complex) else each for each in (left, right))
    if a.c.ndim and b.c.ndim and len(a.c) != len(b.c):
        raise InputError(f"One part has {len(a.c):,} values, and another {len(b.c):,}.")
    return Rows(a.A + b.A, a.c + b.c)


def _form(value: Value) -> Form:
    if not isinstance(value, Rows):
        return value if isinstance(value, Form) else Form({}, value)
    if len(value.c) > 1:
        raise InputError(f"A part has {len(value.c):,} values where one is needed. Select one of its rows.")
    if not np.ndim(value.A):
        return Form({}, complex(value.c[0]))
    v = np.append(np.conj(value.A), 0)
    return Form({Linear(v): 1, Linear(1j * v): 1j}, complex(value.c[0]))


def _varying(value: Value) -> Form | Rows:
    if isinstance(value, complex) or not (np.ndim(value.A) if isinstance(value, Rows) else value.terms):
        raise InputError("This does not depend on the current.")
    return value


def _real(value: Value) -> Form:
    form = _form(value)
    if any(form.part("imag")):
        raise InputError("This is complex, and so has no order. Take re(…), im(…) or abs(F @ I)**2.")
    return form.part("real")


def _finite(number: complex) -> complex:
    if not cmath.isfinite(number):
        raise InputError("A number in it is not finite.")
    return number
