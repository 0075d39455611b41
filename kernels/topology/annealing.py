"""Simulated annealing and steepest descent over the shapes of a system, one flip at a time.

A flip costs the square of its tableau's size, and most flips are soon undone. So they are tried in a small
window of neighbouring functions, whose tableau fits the first caches. Only the net change passes on to a
larger window, and its net change to the whole.
"""

import math
from typing import NamedTuple

import numpy as np

from daskmom.kernels.topology.program import Program
from daskmom.kernels.topology.tableau import Elimination, System, Tableau
from daskmom.kernels.topology.updates import flip, trial, walk

# The rows of the two windows. Each lies around two places, so that one can retune what the other detunes.
_SMALL, _LARGE, _PLACES = 48, 256, 2
# How often a function is tried in a small window, and is in one while the large window lasts.
_SWEEPS, _VISITS = 60, 4
# How often a function is in a large window in one generation. Few functions cost little, and get more.
_ROUNDS, _LEAST_WINDOWS = 1.3, 4
# The first and last temperatures, relative to the objective, times the number of functions.
_HOT, _MILD, _COLD = 200.0, 0.4, 0.04
# What a cut costs, in units of the temperature. Without it, heat breaks the metal into crumbs.
_PRICE = 0.5
# A smaller relative gain may be round-off.
_GAIN = 1e-9


class Found(NamedTuple):
    """A shape and its objective."""

    kept: np.ndarray
    value: float

    @property
    def rank(self) -> float:
        """The value without its round-off, which must not decide between a shape and its mirror image."""
        return math.inf if math.isnan(self.value) else float(f"{self.value:.9e}")


def schedule(system: System, member: int, population: int, generations: int) -> np.ndarray:
    """The temperature of each large window, over (generation, window). They fall geometrically.

    Members start from hot to mild: some objectives need the first shape melted, and others need it refined.
    """
    count = int(system.removable.sum())
    rounds = max(math.ceil(_ROUNDS * count / _LARGE), _LEAST_WINDOWS)
    first = _HOT * (_MILD / _HOT) ** ((member + 0.5) / population)
    return np.geomspace(first / count, _COLD / count, generations * rounds).reshape(generations, -1)


class Annealing:
    """One shape on its way. It starts from a fresh tableau, so the round-off of earlier updates is gone."""

    def __init__(self, system: System, program: Program, kept: np.ndarray) -> None:
        self._system, self._program, self._shape = system, program, system.shape(kept, program)
        self._tableau = Elimination(system, kept).tableau()

    @property
    def kept(self) -> np.ndarray:
        return self._shape.kept.copy()

    def anneal(self, temperatures: np.ndarray, random: np.random.Generator) -> None:
        """One large window at each temperature."""
        for temperature in temperatures.tolist():
            self._within(self._tableau, (_LARGE, _SMALL), temperature, random)

    def descended(self) -> Found:
        """Take the best flip as long as one improves the objective."""
        tableau, shape = self._tableau, self._shape
        is_fixed, reached = ~self._system.removable[tableau.functions], math.inf
        while True:
            values, present = tableau.trials(shape)
            values[is_fixed | np.isnan(values)] = np.inf
            least = values.min()
            margin = _GAIN * abs(least) if math.isfinite(least) else 0.0
            # Round-off may raise the present value, and must not let the same flips come round again.
            if least + margin >= np.fmin(present, reached):
                return Found(self.kept, present)
            place, reached = np.argmax(values <= least + margin / 2), least
            tableau.pivot(np.array([place]))
            flip(shape, tableau.functions[place])

    def _within(
        self, tableau: Tableau, sizes: tuple[int, ...], temperature: float, random: np.random.Generator
    ) -> None:
        places = self._window(tableau, sizes[0], random)
        window = tableau.part(places)
        before = self._shape.kept[window.functions]
        if len(sizes) > 1:
            for _ in range(math.ceil(_VISITS * len(places) / sizes[1])):
                self._within(window, sizes[1:], temperature, random)
        else:
            scale = temperature * abs(trial(window.entries, self._shape, window.functions, -1))
            picks = random.integers(len(places), size=_SWEEPS * len(places))
            slack = scale * random.standard_exponential(len(picks))
            walk(window.entries, window.work, self._shape, window.functions, picks, slack, _PRICE * scale)
        tableau.pivot(places[before != self._shape.kept[window.functions]])

    def _window(self, tableau: Tableau, size: int, random: np.random.Generator) -> np.ndarray:
        """The places of the removable functions that are nearest to a few random ones."""
        places = np.flatnonzero(self._system.removable[tableau.functions])
        size = max(size - self._shape.border, size // 2)
        if len(places) <= size:
            return places
        middles = self._system.middles[tableau.functions[places]]
        offsets = middles - middles[random.integers(len(places), size=_PLACES), None]
        distances = np.einsum("pnx,pnx->pn", offsets, offsets).min(axis=0)
        return np.sort(places[np.argsort(distances, kind="stable")[:size]])
