"""dm.min_q, dm.max_efficiency and dm.max_gain: what no current on the surface can beat."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from daskmom.analysis.per_frequency import PerFrequency, Variable
from daskmom.errors import InputError
from daskmom.graph.solvers.bounds import NEEDS_LOSS, highest_efficiency, highest_gain, lowest_q
from daskmom.model.ports.excitations import PlaneWave, polarization_components

_CURRENT = Variable("A/m", "current coefficients", ("basis",), complex)
_EFFICIENCY = Variable("1", "radiation efficiency")
_MIN_Q = {
    "Q": Variable("1", "lowest possible Q"),
    "I": _CURRENT,
    "self_resonant": Variable("1", "whether the current is self-resonant", dtype=bool),
    "efficiency": _EFFICIENCY,
    "error_estimate": Variable("1", "duality gap and estimated round-off, relative to Q"),
}
_MAX_EFFICIENCY = {
    "efficiency": Variable("1", "highest possible radiation efficiency"),
    "dissipation_factor": Variable("1", "lowest possible ratio of lost to radiated power"),
    "I": _CURRENT,
}
_MAX_GAIN = {
    "gain": Variable("1", "highest possible gain"),
    "directivity": Variable("1", "directivity"),
    "efficiency": _EFFICIENCY,
    "I": _CURRENT,
}


def min_q(operators: xr.Dataset) -> xr.Dataset:
    """The lowest Q of any current on the surface, lazily along frequency. It is meaningful for ka below 1.

    The result holds `Q`, a current `I` that attains it and radiates 1 W, and that current's `efficiency`.
    `self_resonant` is true unless the optimum needs a tuning element, as on a strip without room for a loop.
    Q is defined as in `dm.solve`, with the model's loss and loads. Loss lowers it, so the optimum may be a
    current that only heats the metal: an `efficiency` below one half gives an `AccuracyWarning`. The bound
    on the radiation Q is that of the same mesh without loss.
    """
    builder = PerFrequency(operators, "min_q")
    cost = builder.cost(2, 6)
    matrices = [builder.matrix("Xm"), builder.matrix("Xe"), *builder.probed_reactances()]
    return builder.result(builder.states(lowest_q, (), matrices, cost), _MIN_Q, cost)


def max_efficiency(operators: xr.Dataset) -> xr.Dataset:
    """The highest radiation efficiency of any current on the surface, given a lossless tuning element.

    The result holds `efficiency`, `dissipation_factor` and a current `I` that attains them and radiates 1 W.
    """
    return _bound_by_loss(operators, "max_efficiency", highest_efficiency, (), _MAX_EFFICIENCY)


def max_gain(operators: xr.Dataset, theta: float, phi: float, polarization: Any = None) -> xr.Dataset:
    """The highest gain of any current on the surface in one direction, given a lossless tuning element.

    The angles are in radians. `polarization` is as for `dm.PlaneWave`; without it the best one is taken. The
    result holds `gain`, and a current `I` that attains it, with its `directivity` and `efficiency`.
    """
    # By reciprocity, the best transmitter is the best receiver of a plane wave from that direction.
    wave = PlaneWave(theta, phi, "theta" if polarization is None else polarization)
    components = np.eye(2) if polarization is None else polarization_components(wave)[:, None]
    attrs = {
        "theta": wave.theta,
        "phi": wave.phi,
        "polarization": "best" if polarization is None else str(wave.polarization),
    }
    settings = wave.theta, wave.phi, components
    return _bound_by_loss(operators, "max_gain", highest_gain, settings, _MAX_GAIN).assign_attrs(attrs)


def _bound_by_loss(
    operators: xr.Dataset,
    kind: str,
    function: Callable[..., Any],
    settings: tuple,
    variables: Mapping[str, Variable],
) -> xr.Dataset:
    builder = PerFrequency(operators, kind)
    sheet = builder.model.sheet
    if not builder.holds("R_ohm") and (
        sheet is None or not (sheet.surface_resistance + sheet.resistivity).all()
    ):
        raise InputError(f"dm.{kind} {NEEDS_LOSS}")
    cost = builder.cost(0, 0)
    return builder.result(builder.states(function, settings, [], cost), variables, cost, *settings)
