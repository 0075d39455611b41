"""Matplotlib pictures of meshes and results.

Each function draws on `ax`, which may be axes, a figure or a subfigure, or else on a new figure, and
returns the axes. Further keywords choose what to show, such as `frequency=1e9`, `excitation="feed"` or
`mode=[1, 2]`. Frequencies and angles take the nearest sample. Only what is shown is computed.
`label` names the curves, to tell apart several results on the same axes.
"""

from daskmom.present.plot.bounds import bound
from daskmom.present.plot.lobes import pattern_3d
from daskmom.present.plot.near import near_field
from daskmom.present.plot.patterns import pattern, rcs
from daskmom.present.plot.ports import impedance, reflection, s_parameters, smith
from daskmom.present.plot.surfaces import current, mesh
from daskmom.present.plot.sweeps import modes, sweep

__all__ = [
    "bound",
    "current",
    "impedance",
    "mesh",
    "modes",
    "near_field",
    "pattern",
    "pattern_3d",
    "rcs",
    "reflection",
    "s_parameters",
    "smith",
    "sweep",
]
