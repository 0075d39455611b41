"""The task of an optimal current: from the texts of its problem to its solution, at one frequency."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.solvers.current_terms import CurrentTerms, Undefined
from daskmom.graph.solvers.expressions import Form, Rows, constraint_of, objective_of
from daskmom.graph.solvers.quantities import Quantities
from daskmom.kernels.optimization.lagrangian import Lagrangian
from daskmom.kernels.optimization.optimum import Optimum, Status, optimum_of
from daskmom.kernels.optimization.program import Constraint, Program

_FAULTS = {
    Status.INFEASIBLE: "the problem is infeasible: no current meets all its constraints. See `infeasible`.",
    Status.UNBOUNDED: (
        "the problem is unbounded: its objective improves for as long as the current grows, or until "
        "round-off stops it. See `unbounded`. A constraint on loss or on stored energy limits the current, "
        "the second only for ka below about 1."
    ),
}


class Texts(NamedTuple):
    """`sign` is 1 to minimize, and −1 to maximize. Arrays that are `given` by their rank are inputs."""

    objective: str
    sign: int
    constraints: tuple[str, ...]
    given: Mapping[str, Any]  # a complex number, a `Drive`, a sparse matrix, or the rank of an array


def optimal_state(terms: CurrentTerms, texts: Texts, is_complex: bool) -> dict[str, Any]:
    names, sign = Quantities(terms, texts.given), texts.sign
    objective = objective_of(texts.objective, names)
    constraints: list[Constraint] = []
    equations: list[Rows] = []
    # How the bound changes with the right side of each text, by the multipliers of the real constraints.
    slopes = np.zeros((len(texts.constraints), 2 * len(texts.constraints)), complex)
    linear_places = []
    for place, text in enumerate(texts.constraints):
        difference, relation = constraint_of(text, names)
        if isinstance(difference, Rows):
            equations.append(difference)
            linear_places.append(place)
            continue
        flip = -1 if relation == ">=" else 1
        for unit, part in (1, difference.part("real")), (1j, difference.part("imag")):
            if any(part):
                slopes[place, len(constraints)] = -sign * flip * unit
                constraints.append(
                    (_times(part, flip), relation.replace(">", "<"), -flip * part.constant.real)
                )
    linear = (
        (np.vstack([each.A for each in equations]), -np.hstack([each.c for each in equations]))
        if equations
        else None
    )
    program = Program.of(terms.size, _times(objective, sign), *constraints)
    found = checked_optimum(terms, program, equations=linear)
    offset = sign * objective.constant.real
    found = found._replace(bound=found.bound + offset, value=found.value + offset)
    _warn_of_faults(terms, found)
    if found.status is Status.SOLVED:
        _warn_of_energy(terms, names.stored_energy())
    multipliers = slopes[:, : len(constraints)] @ found.multipliers
    multipliers[linear_places] = complex(np.nan, np.nan)
    return {
        "bound": sign * found.bound,
        "value": sign * found.value,
        "I": terms.currents(found.x),
        "duality_gap": found.gap if found.status is Status.SOLVED else np.nan,
        "error_estimate": found.error + terms.error,
        "infeasible": found.status is Status.INFEASIBLE,
        "unbounded": found.status is Status.UNBOUNDED,
        "multiplier": multipliers if is_complex else multipliers.real,
    }


def checked_optimum(terms: CurrentTerms, program: Program, **options: Any) -> Optimum:
    """`optimum_of`, which is undefined where round-off leaves it no start."""
    try:
        return optimum_of(program, terms.tolerance, **options)
    except np.linalg.LinAlgError:
        warn_of_accuracy(
            f"{terms.radiator.place}, the optimum is NaN, because its matrices are singular to working "
            "precision. The edges may be tiny against the wavelength."
        )
        raise Undefined from None


def _times(form: Form, sign: int) -> dict[Any, float]:
    return {term: sign * factor.real for term, factor in form.terms.items()}


def _warn_of_energy(terms: CurrentTerms, energy: dict[Any, float]) -> None:
    """Other constraints may leave a finite optimum, although some currents store a negative energy."""
    if not energy or terms.radiator.k * terms.radiator.space.radius <= 1:
        return
    if not Lagrangian(Program.of(terms.size, energy)).factorize(np.ones(1)):
        warn_of_accuracy(
            f"{terms.radiator.place}, the stored energy is indefinite, so the optimum may have no physical "
            "meaning. The structure is too large against the wavelength."
        )


def _warn_of_faults(terms: CurrentTerms, found: Optimum) -> None:
    gap, tolerance = abs(found.value - found.bound), terms.tolerance
    if found.status in _FAULTS:
        fault = _FAULTS[found.status]
        if terms.radiator.k * terms.radiator.space.radius < 1e-3:
            fault += " On a structure this small, round-off in the reactance may be the cause."
    elif np.isnan(found.value):
        fault = "no current was found that meets all constraints, so `I` is NaN. `bound` holds all the same."
    elif not found.x.any():
        fault = 'the best current is zero. Fix its size by a constraint, such as "P_rad == 1".'
    elif found.error <= tolerance:
        return
    elif gap > 100 * found.round_off and len(found.multipliers) > 2:
        fault = (
            "there is a duality gap: `bound` holds, but the best current that was found does not attain it. "
            "See `duality_gap`."
        )
    else:
        fault = (
            f"round-off keeps the optimum from the tolerance of {tolerance:g}, or the optimum is zero. See "
            "`error_estimate`."
        )
    warn_of_accuracy(f"{terms.radiator.place}, {fault}")
