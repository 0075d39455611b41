"""The tasks of the bounds on Q, efficiency and gain. Each poses a quadratic program at one frequency."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import diags_array, eye_array
from scipy.sparse.linalg import splu

from daskmom.graph.runtime.notices import InputError, warn_of_accuracy
from daskmom.graph.solvers.current_terms import CurrentTerms, Undefined
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.spherical import far_field_of_waves, wave_scale
from daskmom.kernels.optimization.optimum import optimum_of
from daskmom.kernels.optimization.program import Constraint, Program
from daskmom.kernels.optimization.terms import Explicit, Gram, Term
from daskmom.kernels.spectral.least_q import LeastQ, least_q
from daskmom.kernels.spectral.modes import Modes
from daskmom.kernels.spectral.radiator import top_share

NEEDS_LOSS = (
    "needs a resistance on every triangle where the current is free, since currents on a perfect conductor "
    "reach any gain and an efficiency of 1. Give dm.operators a surface_impedance, such as "
    "dm.Conductor(5.8e7) for copper."
)
# The bound is at least this share of the bound on the radiation Q, if its current is this efficient.
LEAST_EFFICIENCY = 0.5
RADIATION_Q = (
    "For the bound on the radiation Q, take the loss out of the model: call dm.operators without "
    "surface_impedance (or with only its imaginary part) and without the resistance of loads. In a study, "
    "leave out [material] and each load's resistance."
)
# Programs in the basis of radiation modes are small and well conditioned, so digits come cheaply.
_OF_MODES = 1e-9


def lowest_q(terms: CurrentTerms) -> dict[str, Any]:
    place, tolerance, R = terms.radiator.place, terms.tolerance, terms.radiated()
    Q, a, self_resonant, error = checked_least_q(terms, terms.energies("The bound on Q"), [R, terms.loss])
    if not error <= tolerance:
        warn_of_accuracy(
            f"{place}, round-off keeps the bound on Q from the tolerance of {tolerance:g}. "
            "See `error_estimate` for each frequency."
        )
    a = a * np.sqrt(2 / R.form(a))
    efficiency = 2 / (2 + terms.loss.form(a))
    if efficiency < LEAST_EFFICIENCY:
        warn_of_accuracy(
            f"{place}, the current of least Q loses more power than it radiates (see `efficiency`), "
            f"so loss sets this bound, and not radiation. {RADIATION_Q}"
        )
    found = {"Q": Q, "I": terms.currents(a), "self_resonant": self_resonant, "efficiency": efficiency}
    return found | {"error_estimate": error + terms.error}


def checked_least_q(
    terms: CurrentTerms, energies: tuple[Term, Term], R: list[Term], *more: Constraint
) -> LeastQ:
    """`least_q`, which is undefined where the stored energy is indefinite."""
    radiator = terms.radiator
    try:
        return least_q(*energies, R, terms.tolerance, *more)
    except np.linalg.LinAlgError:
        cause = (
            "Stored energy loses its meaning on a structure this large against the wavelength."
            if radiator.k * radiator.space.radius > 0.1
            else "Round-off has spoiled it: the edges are tiny against the wavelength, or surfaces overlap."
        )
        warn_of_accuracy(f"{radiator.place}, W is indefinite, so the bound on Q is NaN. {cause}")
        raise Undefined from None


def loss_solver(terms: CurrentTerms) -> Callable[[np.ndarray], np.ndarray]:
    """Divides by the loss matrix. Refuses one that lets a current flow without loss."""
    loss = terms.loss.values
    try:
        if terms.T is not None:
            return partial(cho_solve, cho_factor(loss))
        if (loss.diagonal() > 0).all():
            options = {"SymmetricMode": True}
            return splu(loss.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    except np.linalg.LinAlgError:
        pass
    raise InputError(f"This bound {NEEDS_LOSS}")


def _radiation_modes(terms: CurrentTerms, count: int | None, tail: Callable[[Modes], float]) -> Modes:
    """Currents that share neither radiation nor loss. An eigenvalue is a ratio of lost to radiated power.

    Every optimum that only radiation and loss decide is a sum of them, and they need no dense matrix.
    """
    solve = loss_solver(terms)
    return terms.radiator.modes(lambda B, _: solve(B), count, tail, terms.T)


def _most_per_watt(form: Term) -> tuple[float, np.ndarray]:
    """The largest form of modes that each take the same input power, and its weights, of unit length."""
    power = Explicit(eye_array(form.size, format="csr"))
    found = optimum_of(Program.of(form.size, {form: -1}, ({power: 1}, "==", 1)), _OF_MODES)
    return -found.value, found.x


def highest_efficiency(terms: CurrentTerms) -> dict[str, Any]:
    modes = _radiation_modes(terms, 1, lambda found: top_share(found.waves[0]).item())
    share = 1 / (1 + np.abs(modes.eigenvalue))
    efficiency, weights = _most_per_watt(Explicit(diags_array(share).tocsr()))
    weights = weights * np.sqrt(share / efficiency)
    dissipation = np.abs(weights) ** 2 @ modes.eigenvalue
    return {
        "efficiency": efficiency,
        "dissipation_factor": dissipation,
        "I": terms.currents(weights @ modes.I),
    }


def highest_gain(terms: CurrentTerms, theta: float, phi: float, components: np.ndarray) -> dict[str, Any]:
    radiator = terms.radiator

    def optimum(modes: Modes) -> tuple[float, np.ndarray]:
        """The gain, and the weights of the modes for 1 W of input."""
        root = np.sqrt(1 + np.abs(modes.eigenvalue))
        alpha = np.arange(1, modes.waves.shape[1] + 1)
        f = np.sqrt(2) * wave_scale(radiator.space.ground) * modes.waves
        F = far_field_of_waves(f, alpha, np.array([theta]), np.array([phi]))[:, 0, 0]
        field, weights = _most_per_watt(Gram((F @ components).T / root))
        return 2 * np.pi / Z0 * field, weights / root

    # A weak wave adds to the gain by its amplitude, not by its power.
    modes = _radiation_modes(terms, None, lambda found: np.sqrt(top_share(optimum(found)[1] @ found.waves)))
    gain, weights = optimum(modes)
    efficiency = np.linalg.norm(weights) ** 2
    if not np.linalg.norm(weights * modes.error) <= terms.tolerance * np.sqrt(efficiency):
        warn_of_accuracy(
            f"{radiator.place}, round-off spoils the bound on gain: with so little loss, the best current "
            "radiates too weakly for its size."
        )
    I = terms.currents(weights @ modes.I / np.sqrt(efficiency))
    return {"gain": gain, "directivity": gain / efficiency, "efficiency": efficiency, "I": I}
