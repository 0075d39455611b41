"""dm.optimal_current: the best value of one quadratic form of the current, under constraints."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
import xarray as xr

from daskmom.analysis.optimal.names import CheckedNames
from daskmom.analysis.optimization import CURRENT, Optimization
from daskmom.analysis.per_frequency import Variable
from daskmom.errors import InputError
from daskmom.graph.solvers.expressions import Form, constraint_of, objective_of
from daskmom.graph.solvers.optimal_current import Texts, optimal_state

_MOST_CONSTRAINTS = 200
_VARIABLES = {
    "bound": Variable("", "bound on the objective"),
    "value": Variable("", "objective of the current"),
    "I": CURRENT,
    "duality_gap": Variable("1", "distance of the value from the bound, relative"),
    "error_estimate": Variable("1", "duality gap and estimated round-off, relative"),
    "infeasible": Variable("1", "whether no current meets the constraints", dtype=bool),
    "unbounded": Variable("1", "whether the objective has no bound", dtype=bool),
}


def optimal_current(
    operators: xr.Dataset,
    *,
    minimize: Any = None,
    maximize: Any = None,
    subject_to: Any = (),
    given: Mapping[str, Any] | None = None,
    region: Any = None,
    method: str = "auto",
) -> xr.Dataset:
    """The current that makes one quadratic form least or largest, under quadratic and linear constraints.

    The objective and the constraints are expressions. They add up these parts, times numbers:

    ======================================== =======
    Part                                     Meaning
    ======================================== =======
    ``P_rad``, ``P_loss``, ``W_m``, ``W_e``  powers in W and stored energies in J, as `solve` defines them
    ``X``, ``Z_total``, ``Psi``, …           ½ IᴴAI of an operator, or of a given matrix
    ``V``                                    ½ IᴴV of a given `Port` or `PlaneWave`
    ``U(V)``                                 radiation intensity towards a given `PlaneWave`, in W/sr
    ``F @ I``                                the product of an operator or of given rows with the current
    ``abs(F @ I - b)**2``                    the sum of its squared magnitudes
    ``re(…)``, ``im(…)``                     the parts of what is complex
    ``omega``, ``k``, ``Z0``, ``pi``         numbers
    ======================================== =======

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`.
    minimize, maximize
        The objective, as one of the two: a real expression such as ``"W_m + W_e"``, or a matrix.
    subject_to
        A constraint or a list of them. Each is a text such as ``"P_rad == 1"``, with ==, <= or >=, or else a
        tuple such as ``(A, "<=", 1)``, whose sides are matrices, numbers or expressions. An equality may be
        complex, and a linear one may have many rows.
    given
        The values of your own names, which hide those of operators: numbers, matrices and rows (plain,
        sparse or labelled along basis), ports and plane waves. Labelled arrays may vary with frequency.
    region, method
        Where the current is free, and how it is found elsewhere, as for `min_q`.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency. Where the problem is infeasible or unbounded, the numbers are NaN.

        ================== ========== =======
        Variable           Dimensions Meaning
        ================== ========== =======
        ``bound``          none       the value of the Lagrange dual, which no current can beat
        ``I``              basis      a current in A/m that meets the constraints
        ``value``          none       the objective of that current
        ``duality_gap``    none       the distance of ``value`` from ``bound``, relative to the larger
        ``error_estimate`` none       the same plus round-off
        ``multiplier``     constraint the slope of ``bound`` by the right side; NaN for a linear equality
        ``infeasible``     none       whether no current meets the constraints
        ``unbounded``      none       whether the objective has no bound
        ================== ========== =======

    Raises
    ------
    InputError
        If an expression is no quadratic form, or one frequency does not fit in a worker's memory.

    Warns
    -----
    AccuracyWarning
        When values are computed, if the problem is infeasible or unbounded, it uses a stored energy that is
        indefinite, or ``error_estimate`` exceeds the tolerance.

    Notes
    -----
    The dual is maximized on a growing subspace by an interior-point method, and a Cholesky factorization
    proves the bound. Rank reduction recovers a current where eigenvalues are degenerate. There is no gap for
    up to three real constraints, or two if the problem has linear parts.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=8), 42.676e6)
    >>> best = dm.optimal_current(
    ...     ops,
    ...     maximize="4 * pi * U(up)",
    ...     subject_to=["2 * omega * W_m <= 1", "2 * omega * W_e <= 1"],
    ...     given={"up": dm.PlaneWave(0, 0)},
    ... )
    >>> round(best.bound.values.item(), 3)  # the largest ratio of broadside gain to Q
    0.034
    """
    builder = Optimization(operators, "optimal_current", region, method)
    if (minimize is None) == (maximize is None):
        raise InputError('Give one objective, as minimize= or as maximize=, such as minimize="W_m + W_e".')
    if not isinstance(given, Mapping | None):
        raise InputError(
            f'given must map names to values, as in {{"V": port}}, not be a {type(given).__name__}.'
        )
    offered = dict(given or {})
    objective = _text_of(maximize if minimize is None else minimize, offered)
    constraints = tuple(_constraint_text(each, offered) for each in _listed(subject_to))

    names = CheckedNames(builder, offered)
    objective_of(objective, names)
    sides = [constraint_of(text, names)[0] for text in constraints]
    names.check_labels()
    is_complex = names.has_complex_matrix or any(
        isinstance(each, Form) and any(each.part("imag")) for each in sides
    )
    texts = Texts(objective, -1 if minimize is None else 1, constraints, names.given)
    # The Lagrangian may be complex. A matrix has two Hermitian parts, and eliminating unknowns copies each.
    entry = (
        16
        + 48 * names.matrices
        + 16 * len(names.reactances) * any(not isinstance(each, Form) for each in sides)
    )
    tasks = builder.tasks(
        optimal_state, (texts, is_complex), names.reactances, names.inputs, bytes_per_entry=entry
    )

    variables, coords = dict(_VARIABLES), {}
    if constraints:
        meaning = "slope of the bound by the constraint's right side"
        variables["multiplier"] = Variable("", meaning, ("constraint",), complex if is_complex else float)
        coords["constraint"] = "constraint", np.arange(len(constraints)), {"long_name": "constraint"}
        coords["constraint_text"] = (
            "constraint",
            np.array(constraints),
            {"long_name": "text of the constraint"},
        )
    builder.uses_own_values(is_known=all(value is not None for value in names.values.values()))
    result = builder.labelled(tasks, variables, *texts[:3], list(names.values.items()), **coords)
    return result.assign_attrs(objective=objective, goal="max" if minimize is None else "min")


def _listed(constraints: Any) -> list[Any]:
    if isinstance(constraints, str) or _is_relation(constraints):
        return [constraints]
    if not isinstance(constraints, list | tuple):
        raise InputError(
            f'subject_to must be a list such as ["P_rad == 1"], not a {type(constraints).__name__}.'
        )
    if len(constraints) > _MOST_CONSTRAINTS:
        raise InputError(
            f"There are {len(constraints):,} constraints, beyond the limit of {_MOST_CONSTRAINTS}."
        )
    return list(constraints)


def _is_relation(value: Any) -> bool:
    is_triple = isinstance(value, list | tuple) and len(value) == 3
    return is_triple and isinstance(value[1], str) and value[1].strip() in ("==", "=", "<=", ">=")


def _constraint_text(constraint: Any, offered: dict[str, Any]) -> str:
    if isinstance(constraint, str):
        return constraint
    if not _is_relation(constraint):
        raise InputError(
            'A constraint is a text such as "P_rad == 1", or a tuple such as (A, "<=", 1), not a '
            f"{type(constraint).__name__}."
        )
    left, relation, right = constraint
    return f"{_text_of(left, offered)} {relation} {_text_of(right, offered)}"


def _text_of(side: Any, offered: dict[str, Any]) -> str:
    """A matrix gets a name among those that are `offered`."""
    if isinstance(side, str):
        return side
    if isinstance(side, Number) and not isinstance(side, bool) and np.isfinite(np.array(side, complex)):
        return str(side)
    known = (name for name, value in offered.items() if value is side)
    name = next(known, None) or next(f"A{n}" for n in range(1, len(offered) + 2) if f"A{n}" not in offered)
    offered[name] = side
    return name
