"""The task of a Pareto front: the best of one objective at each level of another, at one frequency."""

from typing import Any, NamedTuple

import numpy as np

from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.solvers.bounds import checked_least_q, loss_solver
from daskmom.graph.solvers.current_terms import CurrentTerms, Undefined
from daskmom.graph.solvers.optimal_current import checked_optimum
from daskmom.kernels.optimization.program import Constraint, Program
from daskmom.kernels.optimization.terms import Term

# Of two, the earlier is held at a level while the later is optimized.
OBJECTIVES = ("Q", "dissipation_factor", "directivity")
# Directivity has no bound, so its front ends at this multiple of the other objective's least value.
DEFAULT_RANGE = 100


class _Point(NamedTuple):
    """A current that radiates 1 W, with the objective that is held and the one that is optimized."""

    values: np.ndarray
    a: np.ndarray
    error: float


class _Front:
    """Each objective is the largest of some forms, over that of the radiated power."""

    def __init__(self, terms: CurrentTerms, names: list[str], direction: tuple) -> None:
        self.terms, self.names, self.R = terms, names, terms.radiated(superdirective=True)
        self.forms: dict[str, list[tuple[Term, float]]] = {}
        if "Q" in names:
            self.energies = terms.energies("The Pareto front")
            self.forms["Q"] = [(energy, 1.0) for energy in self.energies]
        if "dissipation_factor" in names:
            loss_solver(terms)
            self.forms["dissipation_factor"] = [(terms.loss, 1.0)]
        if "directivity" in names:
            self.forms["directivity"] = [(terms.intensity(*direction), 4 * np.pi)]

    def best(self, name: str, *held: Constraint, near: np.ndarray | None = None) -> _Point:
        if name == "Q":
            _, a, _, error = checked_least_q(self.terms, self.energies, [self.R], *held)
        else:
            [(term, _)] = self.forms[name]
            objective = {term: -1.0 if name == "directivity" else 1.0}
            program = Program.of(self.terms.size, objective, ({self.R: 1}, "==", 1), *held)
            found = checked_optimum(self.terms, program, near=near)
            a, error = found.x, found.error
        power = self.R.form(a)
        values = [max(factor * term.form(a) for term, factor in self.forms[each]) for each in self.names]
        return _Point(np.array(values) / power, a * np.sqrt(2 / power), error)

    def plotted(self, point: _Point) -> np.ndarray:
        """Logarithms, but for the directivity, which may be zero."""
        first, second = point.values
        return np.array([np.log(first), second if self.names[1] == "directivity" else np.log(second)])

    def at(self, level: float, *neighbours: _Point) -> _Point:
        """The best of the second objective, where the first is at most `level`."""
        held = [({term: 1.0}, "<=", level) for term, _ in self.forms[self.names[0]]]
        return self.best(self.names[1], *held, near=np.nan_to_num([point.a for point in neighbours]).T)


def front_state(
    terms: CurrentTerms, objectives: tuple[str, str], count: int, up_to: float | None, direction: tuple
) -> dict[str, Any]:
    first, second = names = sorted(objectives, key=OBJECTIVES.index)
    front, place = _Front(terms, names, direction), terms.radiator.place
    # Several currents may share an optimum. Within this slack, the end is the best of them in the other way.
    least = front.best(first)
    slack = 1 + max(terms.tolerance / 2, 10 * least.error)
    lowest = least.values[0] * slack
    if not np.isfinite(lowest) or (up_to is not None and up_to < lowest):
        cause = "round-off has spoiled it" if np.isnan(lowest) else f"the least {first} is above up_to"
        warn_of_accuracy(f"{place}, the Pareto front is NaN: {cause}.")
        raise Undefined
    start = front.at(lowest, least)
    if second == "directivity":
        end = front.at(up_to or DEFAULT_RANGE * lowest, start)
    else:
        end = front.best(
            first, ({terms.loss: 1.0, front.R: -front.best(second).values[1] * slack}, "<=", 0.0)
        )
        if up_to is not None and up_to < end.values[0]:
            end = front.at(up_to, start, end)

    points = _evenly(front, start, end, count, slack)[:: 1 if objectives[0] == first else -1]
    errors = np.array([point.error for point in points]) + terms.error
    if not (errors <= terms.tolerance).all():
        warn_of_accuracy(
            f"{place}, round-off keeps a part of the Pareto front from the tolerance of {terms.tolerance:g}. "
            "See `error_estimate`. A smaller up_to leaves out the superdirective currents."
        )
    values = dict(zip(names, np.transpose([point.values for point in points]), strict=True))
    return values | {"I": terms.currents(np.array([point.a for point in points])), "error_estimate": errors}


def _evenly(front: _Front, start: _Point, end: _Point, count: int, slack: float) -> list[_Point]:
    """Points at about equal steps along the front, on axes that give it the same span on both."""
    spans = np.abs(front.plotted(end) - front.plotted(start))
    if not end.values[0] > slack * start.values[0]:
        return [start] * (count - 1) + [start if np.isfinite(end.values).all() else end]

    def distance(one: _Point, other: _Point) -> float:
        return float(
            np.linalg.norm((front.plotted(other) - front.plotted(one)) / np.maximum(spans, slack - 1))
        )

    def between(left: _Point, right: _Point, steps: int) -> list[_Point]:
        if steps == 1:
            return []
        # A front rises from its start like a square root, so its middle is nearer to that.
        share = (steps // 2 / steps) ** (2 if left is start else 1)
        middle = front.at(left.values[0] ** (1 - share) * right.values[0] ** share, left, right)
        if not np.isfinite(middle.values).all():
            return [middle] * (steps - 1)
        before, after = distance(left, middle), distance(middle, right)
        own = int(np.clip(round(steps * before / (before + after)), 1, steps - 1))
        return [*between(left, middle, own), middle, *between(middle, right, steps - own)]

    return [start, *between(start, end, count - 1), end]
