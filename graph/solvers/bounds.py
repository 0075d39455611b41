"""The tasks of the bounds on Q, efficiency and gain, each at one frequency."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from daskmom.graph.runtime.notices import InputError, warn_of_accuracy
from daskmom.graph.solvers.edits import MARGIN, REASON
from daskmom.graph.solvers.per_frequency import probes
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.spherical import far_field_of_waves, wave_scale
from daskmom.kernels.sparse.operators import add_sparse
from daskmom.kernels.spectral.least_q import least_q
from daskmom.kernels.spectral.modes import Modes
from daskmom.kernels.spectral.radiator import Radiator, top_share

NEEDS_LOSS = (
    "needs a resistance on every triangle, since currents on a perfect conductor reach any gain and an "
    "efficiency of 1. Give dm.operators a surface_impedance, such as dm.Conductor(5.8e7) for copper."
)
# The bound is at least this share of the bound on the radiation Q, if its current is this efficient.
LEAST_EFFICIENCY = 0.5
RADIATION_Q = (
    "For the bound on the radiation Q, take the loss out of the model: call dm.operators without "
    "surface_impedance (or with only its imaginary part) and without the resistance of loads. In a study, "
    "leave out [material] and each load's resistance."
)


def lowest_q(radiator: Radiator, Xm: np.ndarray, Xe: np.ndarray, *probed: np.ndarray) -> dict[str, Any]:
    nothing = {"Q": np.nan, "I": np.full(len(Xm), np.nan), "efficiency": np.nan}
    nothing |= {"self_resonant": False, "error_estimate": np.inf}
    if probed and _lacks_a_change(radiator, Xm, Xe, *probed):
        warn_of_accuracy(f"The bound on Q is NaN. {REASON}")
        return nothing
    for X, name in (Xm, "Xm_added"), (Xe, "Xe_added"):
        add_sparse(X, radiator.sparse.matrix(name, radiator.k))
    S, tolerance = radiator.S(), radiator.budget.tolerance
    try:
        Q, I, self_resonant, error = least_q(Xm, Xe, lambda V: S.T @ (S @ V) + radiator.loss @ V, tolerance)
    except np.linalg.LinAlgError:
        cause = (
            "Stored energy loses its meaning on a structure this large against the wavelength."
            if radiator.k * radiator.space.radius > 0.1
            else "Round-off has spoiled it: the edges are tiny against the wavelength, or surfaces overlap."
        )
        warn_of_accuracy(f"{radiator.place}, W is indefinite, so the bound on Q is NaN. {cause}")
        return nothing
    if not error <= tolerance:
        warn_of_accuracy(
            f"{radiator.place}, round-off keeps the bound on Q from the tolerance of {tolerance:g}. "
            "See `error_estimate` for each frequency."
        )
    I = I * (np.sqrt(2) / np.linalg.norm(S @ I))
    efficiency = 2 / (2 + np.vdot(I, radiator.loss @ I).real)
    if efficiency < LEAST_EFFICIENCY:
        warn_of_accuracy(
            f"{radiator.place}, the current of least Q loses more power than it radiates (see `efficiency`), "
            f"so loss sets this bound, and not radiation. {RADIATION_Q}"
        )
    return {"Q": Q, "I": I, "self_resonant": self_resonant, "efficiency": efficiency, "error_estimate": error}


def _lacks_a_change(radiator: Radiator, Xm: np.ndarray, Xe: np.ndarray, *probed: np.ndarray) -> bool:
    """Whether the reactance that the dataset holds was changed, and its stored energies were not."""
    (total, X, W), columns = probed, probes(len(Xm))
    held = total - radiator.sparse.matrix("Z_added", radiator.k).imag @ columns
    magnetic, electric = Xm @ columns, Xe @ columns
    # Row by row, since a load changes only a few.
    allowed = MARGIN * radiator.budget.tolerance * np.linalg.norm(np.hstack([X, W]), axis=1)

    def differ(a: np.ndarray, b: np.ndarray) -> bool:
        return bool((np.linalg.norm(a - b, axis=1) > allowed).any())

    return differ(held, X) and (differ(held, magnetic - electric) or not differ(magnetic + electric, W))


def _radiation_modes(radiator: Radiator, count: int | None, tail: Callable[[Modes], float]) -> Modes:
    """Currents that share neither radiation nor loss. An eigenvalue is a ratio of lost to radiated power."""
    if not (radiator.loss.diagonal() > 0).all():
        raise InputError(f"This bound {NEEDS_LOSS}")
    factor = splu(
        radiator.loss.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    return radiator.modes(lambda B, _: factor.solve(B), count, tail)


def highest_efficiency(radiator: Radiator) -> dict[str, Any]:
    modes = _radiation_modes(radiator, 1, lambda found: top_share(found.waves[0]).item())
    dissipation = modes.eigenvalue[0]
    return {"efficiency": 1 / (1 + dissipation), "dissipation_factor": dissipation, "I": modes.I[0]}


def highest_gain(radiator: Radiator, theta: float, phi: float, components: np.ndarray) -> dict[str, Any]:
    def optimum(modes: Modes) -> tuple[float, np.ndarray]:
        """The gain, and the weights of the modes for 1 W of input."""
        root = np.sqrt(1 + np.abs(modes.eigenvalue))
        alpha = np.arange(1, modes.waves.shape[1] + 1)
        f = np.sqrt(2) * wave_scale(radiator.space.ground) * modes.waves
        F = far_field_of_waves(f, alpha, np.array([theta]), np.array([phi]))[:, 0, 0]
        weights, field, _ = np.linalg.svd(F @ components / root[:, None], full_matrices=False)
        return 2 * np.pi / Z0 * field[0] ** 2, weights[:, 0].conj() / root

    # A weak wave adds to the gain by its amplitude, not by its power.
    modes = _radiation_modes(
        radiator, None, lambda found: np.sqrt(top_share(optimum(found)[1] @ found.waves))
    )
    gain, weights = optimum(modes)
    efficiency = np.linalg.norm(weights) ** 2
    if not np.linalg.norm(weights * modes.error) <= radiator.budget.tolerance * np.sqrt(efficiency):
        warn_of_accuracy(
            f"{radiator.place}, round-off spoils the bound on gain: with so little loss, the best current "
            "radiates too weakly for its size."
        )
    I = weights @ modes.I / np.sqrt(efficiency)
    return {"gain": gain, "directivity": gain / efficiency, "efficiency": efficiency, "I": I}
