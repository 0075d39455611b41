"""An objective as a list of real operations, which kernels evaluate without the Python interpreter."""

import math
from typing import NamedTuple

import numpy as np

from daskmom.kernels.jit.compilation import lean_kernel

# An operation's code is its place here, and is part of the recipes in stores. Most are NumPy's names.
OPERATIONS = (
    *("constant", "size", "quadratic", "linear_real", "linear_imag", "add", "subtract", "multiply", "divide"),
    *("maximum", "absolute", "sqrt", "less", "equal", "where", "power", "exp", "log", "sin", "cos", "tanh"),
    "arctan2",
)
(_CONSTANT, _SIZE, _QUADRATIC, _REAL, _IMAG, _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _MAXIMUM) = range(10)
(_ABSOLUTE, _SQRT, _LESS, _EQUAL, _WHERE, _POWER, _EXP, _LOG, _SIN, _COS, _TANH) = range(10, 21)
# The rows of the inputs, in the order of the operations that read them, and the columns of the first row.
SIZE, QUADRATIC, REAL, IMAG = range(4)
COUNT, AREA, FREQUENCY = range(3)


class Program(NamedTuple):
    """Each row of `code` is an operation and three operands: earlier rows, or else the column of an input."""

    code: np.ndarray  # (m, 4) int64
    constants: np.ndarray  # (m,): the values of the rows that are constants


@lean_kernel
def evaluate(code: np.ndarray, values: np.ndarray, inputs: np.ndarray) -> float:
    """The value of the last row. `values` starts as a copy of the constants, and takes those of all rows."""
    for row in range(len(code)):
        operation = code[row, 0]
        if operation > _IMAG:
            a, b, c = values[code[row, 1]], values[code[row, 2]], values[code[row, 3]]
            values[row] = _applied(operation, a, b, c)
        elif operation != _CONSTANT:
            values[row] = inputs[operation - _SIZE, code[row, 1]]
    return values[len(code) - 1]


@lean_kernel
def _applied(operation: int, a: float, b: float, c: float) -> float:
    if operation == _ADD:
        return a + b
    if operation == _SUBTRACT:
        return a - b
    if operation == _MULTIPLY:
        return a * b
    if operation == _DIVIDE:
        return a / b
    if operation == _MAXIMUM:
        return a if a > b or math.isnan(a) else b
    if operation == _ABSOLUTE:
        return abs(a)
    if operation == _SQRT:
        return math.sqrt(a)
    if operation == _LESS:
        return 1.0 if a < b else 0.0
    if operation == _EQUAL:
        return 1.0 if a == b else 0.0
    if operation == _WHERE:
        return b if a else c
    if operation == _POWER:
        return a**b
    if operation == _EXP:
        return math.exp(a)
    if operation == _LOG:
        return math.log(a)
    if operation == _SIN:
        return math.sin(a)
    if operation == _COS:
        return math.cos(a)
    if operation == _TANH:
        return math.tanh(a)
    return math.atan2(a, b)
