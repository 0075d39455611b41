"""A population of shapes that are annealed side by side: one task for each member in each generation.

Every task draws from a random stream of its own and uses one thread, so no result depends on the scheduler.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize

from daskmom.graph.core.layer import Index, Step, block_of, lazy_array
from daskmom.graph.runtime.memory import MemoryBudget
from daskmom.graph.runtime.notices import InputError
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers.edits import REASON
from daskmom.graph.solvers.problem import Problem
from daskmom.graph.solvers.topology_figures import Figures, solved_shape
from daskmom.graph.solvers.topology_structure import Layout, Objective, Structure, structure_of
from daskmom.kernels.spectral.radiator import Radiator
from daskmom.kernels.topology.annealing import Annealing, Found, schedule
from daskmom.kernels.topology.tableau import System


class Search(NamedTuple):
    """`objective` is minimized, and is `sign` times what the user sees. `start` lacks the chassis."""

    objective: Objective
    sign: int
    start: np.ndarray
    seed: int
    population: int
    generations: int
    figures: Figures


class Generation(NamedTuple):
    """Where each member goes on from, the best shape so far, and its objective after each generation."""

    members: list[np.ndarray]
    best: np.ndarray
    history: tuple[float, ...]


def repeatable_structure(radiator: Radiator, layout: Layout, objective: Objective, *arrays: Any) -> Structure:
    """In one thread, since the last bits of a product may depend on how many share it."""
    with blas_threads(False):
        structure = structure_of(radiator, layout, *arrays)
    if any(np.isnan(structure.quadratic[label][0, 0]) for label in objective.quadratic):
        raise InputError(f"The objective needs the stored energy. {REASON}")
    return structure


def searched(problem: Problem, structures: da.Array, search: Search, need: int) -> da.Array:
    """The variables of the best shape at each frequency, in tasks of `need` bytes."""
    name = f"shape-{tokenize(structures.name, problem.token, search)}"
    block = partial(_steps, name, problem, structures.name, search, partial(_alone, problem.memory, need))
    return lazy_array(name, structures.chunks, object, block, structures)


@contextmanager
def _alone(memory: MemoryBudget, need: int) -> Iterator[None]:
    """With its memory reserved, and in one thread."""
    with memory.reserved(need), blas_threads(False):
        yield


def _steps(name: str, problem: Problem, structures: str, search: Search, alone: Any, index: Index) -> Step:
    [f] = index
    structure = block_of(structures, f)
    system = Step(Structure.system, structure, search.objective, key=(f"system-{name}", f))
    parents = Step(_first, system, search, alone, key=(f"generation-{name}", f, 0))
    for number in range(1, search.generations + 1):
        members = [
            Step(_annealed, system, parents, search, m, alone, key=(f"anneal-{name}", f, number, m))
            for m in range(search.population)
        ]
        parents = Step(
            _selected, search.generations, parents, *members, key=(f"generation-{name}", f, number)
        )
    return Step(_last, problem.step, structure, parents, search, alone)


def _first(system: System, search: Search, alone: Any) -> Generation:
    with alone():
        best = Annealing(system, search.objective.program, search.start).descended()
    return Generation([best.kept] * search.population, best.kept, (best.value,))


def _annealed(system: System, parents: Generation, search: Search, member: int, alone: Any) -> Found:
    """The local optimum that a member reaches in one generation."""
    number = len(parents.history)
    temperatures = schedule(system, member, search.population, search.generations)[number - 1]
    with alone():
        annealing = Annealing(system, search.objective.program, parents.members[member])
        annealing.anneal(temperatures, np.random.default_rng([search.seed, number, member]))
        return annealing.descended()


def _selected(generations: int, parents: Generation, *members: Found) -> Generation:
    """The better half replaces the worse, once the members that started hot have cooled enough to compete."""
    ranks = sorted(range(len(members)), key=lambda m: members[m].rank)
    best = min(Found(parents.best, parents.history[-1]), members[ranks[0]], key=attrgetter("rank"))
    shapes = [member.kept for member in members]
    if len(parents.history) >= generations / 2:
        for place in range(len(members) // 2):
            shapes[ranks[-1 - place]] = shapes[ranks[place]]
    return Generation(shapes, best.kept, (*parents.history, best.value))


def _last(
    problem: Problem, structure: Structure, last: Generation, search: Search, alone: Any
) -> dict[str, Any]:
    if np.isnan(last.history[-1]):
        raise InputError(
            f"{structure.place}, the objective is NaN for every shape that was tried, or their radiated "
            "power or stored energy is negative. Check the function, and that the port can radiate."
        )
    with alone():
        found = solved_shape(problem, structure, last.best, search.objective, search.figures)
    return found | {"history": search.sign * np.array(last.history)}
