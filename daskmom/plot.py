"""Matplotlib pictures of meshes and results.

Each function draws on `ax`, which may be axes, a figure or a subfigure, or else on a new figure, and
returns the axes. Further keywords choose what to show, such as ``frequency=1e9``, ``excitation="feed"`` or
``mode=[1, 2]``. Frequencies in Hz and angles in radians take the nearest sample, and a value outside the
samples is a `daskmom.InputError`. Only what is shown is computed, anew by each call.
`label` names the curves, to tell apart several results on the same axes.

Examples
--------
>>> import daskmom as dm
>>> ax = None
>>> for width in 0.01, 0.04:
...     ops = dm.operators(dm.shapes.strip(1, width, cells=20), [130e6, 140e6, 150e6])
...     ax = dm.plot.reflection(dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0))), label=f"{width} m", ax=ax)
>>> ax.get_legend_handles_labels()[1]
['0.01 m', '0.04 m']
>>> ax.figure.savefig("widths.png")
"""

from daskmom.present.plot.bounds import bound
from daskmom.present.plot.fronts import pareto
from daskmom.present.plot.lobes import pattern_3d
from daskmom.present.plot.meshes import mesh
from daskmom.present.plot.modes import modes
from daskmom.present.plot.near import near_field
from daskmom.present.plot.patterns import pattern, rcs
from daskmom.present.plot.ports import impedance, reflection, s_parameters, smith
from daskmom.present.plot.shapes import sensitivity, shape
from daskmom.present.plot.surfaces import current
from daskmom.present.plot.sweeps import sweep

__all__ = [
    "bound",
    "current",
    "impedance",
    "mesh",
    "modes",
    "near_field",
    "pareto",
    "pattern",
    "pattern_3d",
    "rcs",
    "reflection",
    "s_parameters",
    "sensitivity",
    "shape",
    "smith",
    "sweep",
]
