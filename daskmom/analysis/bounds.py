"""dm.min_q, dm.max_efficiency and dm.max_gain: what no current on the surface can beat."""

from __future__ import annotations

from typing import Any

import xarray as xr

from daskmom.analysis.optimization import CURRENT, Optimization, direction_of
from daskmom.analysis.per_frequency import Variable
from daskmom.graph.solvers.bounds import highest_efficiency, highest_gain, lowest_q

_EFFICIENCY = Variable("1", "radiation efficiency")
_MIN_Q = {
    "Q": Variable("1", "lowest possible Q"),
    "I": CURRENT,
    "self_resonant": Variable("1", "whether the current is self-resonant", dtype=bool),
    "efficiency": _EFFICIENCY,
    "error_estimate": Variable("1", "duality gap and estimated round-off, relative to Q"),
}
_MAX_EFFICIENCY = {
    "efficiency": Variable("1", "highest possible radiation efficiency"),
    "dissipation_factor": Variable("1", "lowest possible ratio of lost to radiated power"),
    "I": CURRENT,
}
_MAX_GAIN = {
    "gain": Variable("1", "highest possible gain"),
    "directivity": Variable("1", "directivity"),
    "efficiency": _EFFICIENCY,
    "I": CURRENT,
}


def min_q(operators: xr.Dataset, *, region: Any = None, method: str = "auto") -> xr.Dataset:
    """The lowest Q of any current on the surface. It is meaningful for ka below 1.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`. Q is defined as in `solve`, with the model's loss and
        loads. The bound on the radiation Q is that of the same mesh without loss.
    region
        Where the current is free: a region's name or a list of names, triangle numbers, or one truth value
        for each triangle. Elsewhere it is induced, as on a chassis. The default is the whole surface.
    method
        How the induced currents are found: "direct", "compressed", or "auto", the default, which takes the
        second for a large mesh.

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
    It is the `optimal_current` that takes the most power while neither 2ωW_m nor 2ωW_e exceeds 1. Its dual
    is the largest, over 0 ≤ ν ≤ 1, of the lowest generalized eigenvalue of ν Xm + (1 − ν) Xe against R. Here
    R includes the loss.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(16, 8)), 42.676e6)  # ka = 0.5
    >>> round(dm.min_q(ops).Q.values.item())
    37
    """
    builder = Optimization(operators, "min_q", region, method)
    return builder.labelled(builder.tasks(lowest_q, (), ("Xm", "Xe")), _MIN_Q)


def max_efficiency(operators: xr.Dataset, *, region: Any = None, method: str = "auto") -> xr.Dataset:
    """The highest radiation efficiency of any current on the surface, given a lossless tuning element.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`, with a resistance on every triangle of the region.
    region, method
        Where the current is free, and how it is found elsewhere, as for `min_q`.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency, with the bound ``efficiency``, the ``dissipation_factor`` (lost over radiated
        power), and a current ``I`` (frequency, basis) in A/m that attains them and radiates 1 W.

    Raises
    ------
    InputError
        If a part of the region is a perfect conductor, on which there is no limit.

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
    builder = Optimization(operators, "max_efficiency", region, method)
    builder.check_loss()
    return builder.labelled(builder.tasks(highest_efficiency, (), bytes_per_entry=0), _MAX_EFFICIENCY)


def max_gain(
    operators: xr.Dataset,
    theta: float,
    phi: float,
    polarization: Any = None,
    *,
    region: Any = None,
    method: str = "auto",
) -> xr.Dataset:
    """The highest gain of any current on the surface in one direction, given a lossless tuning element.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`, with a resistance on every triangle of the region.
    theta, phi
        The direction, in radians: one value each.
    polarization
        "theta", "phi", "rhcp", "lhcp" or two complex components, as for the `PlaneWave` that the antenna
        would receive best. By default the best polarization is taken.
    region, method
        Where the current is free, and how it is found elsewhere, as for `min_q`.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency, with the bound ``gain``, not in decibels, and a current ``I`` (frequency, basis)
        in A/m that attains it and radiates 1 W, with that current's ``directivity`` and ``efficiency``.

    Raises
    ------
    InputError
        If a part of the region is a perfect conductor, on which there is no limit.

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
    builder = Optimization(operators, "max_gain", region, method)
    settings, attrs = direction_of(builder.model, theta, phi, polarization)
    builder.check_loss()
    tasks = builder.tasks(highest_gain, settings, bytes_per_entry=0)
    return builder.labelled(tasks, _MAX_GAIN, *settings).assign_attrs(attrs)
