"""Small computed shapes, fronts and optimal currents for the tests of plots, reports and exports."""

from functools import cache

import numpy as np
from shown import AWKWARD

import daskmom as dm

FEED = dm.Port(ends=[(0.25, 0, 0), (0.25, 0.25, 0)], direction=(1, 0, 0), name="feed")


@cache
def board():
    """Four by two cells, of which the last two columns are the region."""
    plate = dm.shapes.plate(1, 0.5, cells=(4, 2))
    return plate.named(AWKWARD, plate.nodes[plate.triangles, 0].mean(axis=1) > 0)


@cache
def operators():
    return dm.operators(board(), [50e6, 60e6], surface_impedance=0.01)


@cache
def shape():
    return dm.optimize_shape(operators(), FEED, region=AWKWARD, population=1, generations=1).compute()


@cache
def front():
    aim = {"theta": 0.5, "phi": 1, "polarization": [1, 0.5j]}
    return dm.pareto(operators(), ("Q", "directivity"), 2, region=AWKWARD, **aim).compute()


def cut_by_hand():
    """A mask without the functions of one triangle, and without one more. Also that triangle and function."""
    basis, middles = board().basis, board().nodes[board().basis.edge].mean(axis=1)
    triangle = np.linalg.norm(
        board().nodes[board().triangles].mean(axis=1) - (0.5, -0.25, 0), axis=1
    ).argmin()
    function = np.linalg.norm(middles - (0.125, 0, 0), axis=1).argmin()
    kept = ~(basis.triangles == triangle).any(axis=1)
    kept[function] = False
    return kept, triangle, function


@cache
def sensitivity(objective="Q", **aim):
    return dm.topology_sensitivity(
        operators(), FEED, objective, kept=cut_by_hand()[0], region=AWKWARD, **aim
    ).compute()
