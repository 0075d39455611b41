"""dm.min_q, dm.max_efficiency and dm.max_gain: what no current on the surface can beat."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from daskmom.analysis.per_frequency import PerFrequency, Variable
from daskmom.errors import InputError
from daskmom.graph.solvers.bounds import NEEDS_LOSS, highest_efficiency, highest_gain, lowest_q
from daskmom.mesh.ground import check_above_ground
from daskmom.model.model import model_of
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
    """The lowest Q of any current on the surface. It is meaningful for ka below 1.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`. Q is defined as in `solve`, with the model's loss and
        loads. The bound on the radiation Q is that of the same mesh without loss.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency, which is the only dimension of all but ``I``.

        ================== ==== =======
        Variable           Unit Meaning
        ================== ==== =======
        ``Q``              1    the bound
        ``I``              A/m  a current, also along basis, that attains it and radiates 1 W
        ``self_resonant``  1    true unless the optimum needs a tuning element, as on a strip with no loop
        ``efficiency``     1    that current's radiation efficiency
        ``error_estimate`` 1    the duality gap and round-off, relative to Q
        ================== ==== =======

    Raises
    ------
    InputError
        If one frequency does not fit in a worker's memory.

    Warns
    -----
    AccuracyWarning
        When values are computed: if ``efficiency`` is below one half, since loss lowers Q and the optimum may
        only heat the metal; if ``error_estimate`` exceeds the tolerance; or if ``Q`` is NaN because the
        stored energy is indefinite or unknown.

    Notes
    -----
    Solves the Lagrange dual of min max(IᴴXmI, IᴴXeI)/IᴴRI: the largest, over 0 ≤ ν ≤ 1, of the lowest
    generalized eigenvalue of ν Xm + (1 − ν) Xe against R. Here R includes the loss.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(16, 8)), 42.676e6)  # ka = 0.5
    >>> round(dm.min_q(ops).Q.values.item())
    37
    """
    builder = PerFrequency(operators, "min_q")
    cost = builder.cost(2, 6)
    matrices = [builder.matrix("Xm"), builder.matrix("Xe"), *builder.probed_reactances()]
    return builder.result(builder.states(lowest_q, (), matrices, cost), _MIN_Q, cost)


def max_efficiency(operators: xr.Dataset) -> xr.Dataset:
    """The highest radiation efficiency of any current on the surface, given a lossless tuning element.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`, with a resistance on every triangle.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency, with the bound ``efficiency``, the ``dissipation_factor`` (lost over radiated
        power), and a current ``I`` (frequency, basis) in A/m that attains them and radiates 1 W.

    Raises
    ------
    InputError
        If a part of the surface is a perfect conductor, on which there is no limit.

    Notes
    -----
    The optimum is the first radiation mode: the lowest δ in L I = δ R I, where L holds the resistance of
    surface and loads. The efficiency is 1/(1 + δ).

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=8), 10e6, surface_impedance=1.0)
    >>> round(dm.max_efficiency(ops).efficiency.values.item(), 2)
    0.29
    """
    return _bound_by_loss(operators, "max_efficiency", highest_efficiency, (), _MAX_EFFICIENCY)


def max_gain(operators: xr.Dataset, theta: float, phi: float, polarization: Any = None) -> xr.Dataset:
    """The highest gain of any current on the surface in one direction, given a lossless tuning element.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`, with a resistance on every triangle.
    theta, phi
        The direction, in radians: one value each.
    polarization
        "theta", "phi", "rhcp", "lhcp" or two complex components, as for the `PlaneWave` that the antenna
        would receive best. By default the best polarization is taken.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency, with the bound ``gain``, not in decibels, and a current ``I`` (frequency, basis)
        in A/m that attains it and radiates 1 W, with that current's ``directivity`` and ``efficiency``.

    Raises
    ------
    InputError
        If a part of the surface is a perfect conductor, on which there is no limit.

    Warns
    -----
    AccuracyWarning
        When values are computed, if the loss is so small that round-off spoils the bound.

    Notes
    -----
    The gain is a generalized Rayleigh quotient, which is maximized in the basis of radiation modes. With
    little loss the optimum is superdirective, and has a very high Q.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=8), 40e6, surface_impedance=1.0)
    >>> round(dm.max_gain(ops, theta=0, phi=0).gain.values.item(), 1)  # broadside
    1.3
    """
    # By reciprocity, the best transmitter is the best receiver of a plane wave from that direction.
    wave = PlaneWave(theta, phi, "theta" if polarization is None else polarization)
    check_above_ground(model_of(operators).mesh, wave.theta, "The direction of the gain")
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
