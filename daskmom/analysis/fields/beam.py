"""The beamwidths and the front-to-back ratio of a far field, from all of its pattern."""

import math

import dask.array as da
import numpy as np

from daskmom.analysis.fields.currents import Currents
from daskmom.analysis.results import Variables
from daskmom.graph.operators.currents import far_field_of
from daskmom.graph.operators.forms import FarFieldForm
from daskmom.graph.operators.pattern_figures import beams
from daskmom.graph.operators.patterns import moved, pattern_of_waves
from daskmom.kernels.fields.radiated_power import power_rule

PLANES = {"principal_plane": ("principal_plane", ["E", "H"], {"long_name": "plane through the maximum"})}
# In rows of Z: the directions that a structure of 30 wavelengths needs.
_MOST_WORK = 40_000


def beam_of_currents(currents: Currents) -> Variables:
    """From the directions that give the radiated power, so that the two share their tasks."""
    sweep, I, form = currents.sweep, currents.values, FarFieldForm(currents.sweep)
    if form.work(I) > max(_MOST_WORK, 2 * len(sweep.space)):
        return _variables(currents, da.full((*I.shape[:-1], 3), np.nan, chunks=(*I.chunks[:-1], 3)))
    theta, phi, _ = power_rule(form.degree, sweep.space.ground)
    F = moved(far_field_of(sweep, I, theta, phi), sweep.k, -sweep.space.centre, theta, phi)
    return _variables(currents, beams(F, theta, sweep.space.ground))


def beam_of_waves(currents: Currents, alpha: np.ndarray) -> Variables:
    """Of the spherical waves α, which end at 2L(L + 2) for a degree L."""
    theta, phi, _ = power_rule(max(4, math.ceil(math.sqrt(alpha.max() / 2 + 1)) - 1))
    F = pattern_of_waves(currents.sweep.k, currents.values, alpha, theta, phi)
    return _variables(currents, beams(F, theta, currents.sweep.space.ground))


def _variables(currents: Currents, figures: da.Array) -> Variables:
    return {
        "beamwidth": ((*currents.dims, "principal_plane"), figures[..., :2], "rad", "half-power beamwidth"),
        "front_to_back": (currents.dims, figures[..., 2], "1", "front-to-back ratio"),
    }
