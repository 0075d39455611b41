"""The radiated power and stored energies of a solution, without the entries of R, Xm and Xe.

They serve where those are too many, and where round-off has taken the loop currents out of them.
"""

from collections.abc import Callable
from functools import partial

import dask.array as da
import numpy as np

from daskmom.graph.operators.compressed import Compression, compressed_forms
from daskmom.graph.operators.forms import ENERGIES
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers.problem import Problem, State, has_few_lobes
from daskmom.kernels.compression.balance import plain_accuracy
from daskmom.kernels.compression.partition import Partition
from daskmom.kernels.fields.radiated_power import radiation_gram
from daskmom.kernels.geometry.cluster import divergence
from daskmom.kernels.integrals.parts import Green, stored_energies


def split_energies(problem: Problem, states: da.Array) -> da.Array:
    """The forms of Xm and Xe over (name, frequency, excitation)."""
    return _forms("energies", _energies, problem, states, {"n": len(ENERGIES)})


def far_field_power(problem: Problem, states: da.Array) -> da.Array:
    """IᴴRI over (frequency, excitation)."""
    return _forms("power", _radiated, problem, states, {})


def _forms(
    label: str,
    function: Callable[..., np.ndarray],
    problem: Problem,
    states: da.Array,
    leading: dict[str, int],
) -> da.Array:
    return da.blockwise(
        *(partial(_at_frequency, function), (*leading, "f", "e"), states, "f", problem.sweep.given(), ""),
        new_axes=leading | {"e": problem.columns},
        name=problem.sweep.name(label, states.name),
        meta=np.empty((0,) * (2 + len(leading))),
    )


def _at_frequency(function: Callable[..., np.ndarray], state: State, of: Formulation) -> np.ndarray:
    return function(state, of)[..., np.newaxis, :]


def _energies(state: State, of: Formulation) -> np.ndarray:
    partition, green = Partition(of.space), Green(state.k, of.space.radius, energy=True)
    compression = Compression(partition, green, plain_accuracy(partition.leaves, of.budget.quadrature))
    charges = divergence(of.space.functions) @ state.I.T if state.charges is None else state.charges.T
    # With real columns, the round-off of the kernel's real part stays out of its far smaller imaginary part.
    forms = compressed_forms(
        compression, *(np.hstack([each.real, each.imag]) for each in (state.I.T, charges))
    )
    return stored_energies(state.k, *forms.reshape(2, 2, -1).sum(axis=1))


def _radiated(state: State, of: Formulation) -> np.ndarray:
    if state.radiated is not None and not has_few_lobes(of.space, state.k):
        return state.radiated
    with blas_threads(False):
        return radiation_gram(of.space, state.k, state.I, of.budget.far_field, diagonal=True)
