"""From a placement to the basis functions of its gap."""

import warnings
from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError, MeshWarning
from daskmom.mesh.surface import Mesh
from daskmom.model.ports.advice import alternatives, warning_of
from daskmom.model.ports.edges import Edges
from daskmom.model.ports.guards import flaw_of
from daskmom.model.ports.placement import Placement
from daskmom.model.ports.regions import run_in_region
from daskmom.model.ports.runs import run_between, run_through
from daskmom.model.ports.signs import gap_frame, rise, turned_along, typed, unit
from daskmom.model.ports.wires import in_wire


class Gap(NamedTuple):
    """Basis functions, and whether each crosses the gap forwards (+1) or backwards (−1).

    With g = sign × edge length, a voltage U excites V = U g, and the gap's current is g·I.
    Between two rings of a wire, the signs are multiplied by the rings' weights.
    """

    indices: np.ndarray
    signs: np.ndarray


def find_gap(mesh: Mesh, placement: Placement, *, may_stop_inside: bool = False) -> Gap:
    """The gap that a placement means on a mesh. An unsound one is warned of."""
    edges = Edges(mesh)
    direction = None if placement.direction is None else unit(np.array(placement.direction))
    if placement.basis is not None:
        gap = _by_basis(edges, placement.basis, placement.signs, direction)
        signs = np.zeros(len(edges.length), int)
        signs[gap.indices] = gap.signs
    else:
        if placement.ends is not None:
            signs = run_between(edges, np.array(placement.ends), direction)
        elif placement.region is not None:
            signs = run_in_region(edges, placement.region, direction)
        else:
            signs = _by_point(edges, np.array(placement.at), unit(np.array(placement.direction)))
        gap = Gap(np.flatnonzero(signs), signs[signs != 0])
    # One function in the middle of a plate is the literature's delta gap, and whoever names it means it.
    if flaw := flaw_of(edges, signs, may_stop_inside=may_stop_inside or placement.basis is not None):
        if flaw.kind == "bypassed" and direction is not None:
            flaw = flaw._replace(direction=direction, point=np.array(placement.at or flaw.point))
        warnings.warn(warning_of(edges, flaw, gap_frame(edges, signs)[0]), MeshWarning, stacklevel=2)
    return gap


def _by_point(edges: Edges, at: np.ndarray, direction: np.ndarray) -> np.ndarray:
    if (signs := in_wire(edges, at, direction)) is not None:
        return signs
    signs = run_through(edges, at, direction)
    if signs is None:
        raise InputError(
            f"No mesh edges normal to {typed(direction)} pass through {typed(at, edges.mesh)}. "
            + alternatives(edges, at, direction)
        )
    # Where a strip goes on from the wall of a box, a gap around the whole box was hardly meant.
    at_junction = np.bincount(edges.half[:, 0])[edges.half[signs != 0, 0]].max() > 1
    if at_junction and (opposite := run_through(edges, at, -direction)) is not None:
        wide, narrow = (len(np.unique(edges.half[each != 0, 0])) for each in (signs, opposite))
        if wide > 2 * narrow:
            warnings.warn(
                f"Several sheets meet at {typed(at, edges.mesh)}. The gap cuts off the one that `direction` "
                f"points into, along {wide} edges. For the narrower one, along {narrow}, "
                "reverse `direction`.",
                MeshWarning,
                stacklevel=3,
            )
    return signs


def _by_basis(
    edges: Edges, basis: tuple[int, ...], given: tuple[int, ...] | None, direction: np.ndarray | None
) -> Gap:
    count = len(edges.length)
    if max(basis) >= count:
        raise InputError(f"There is no basis function {max(basis)}: the mesh has 0 to {count - 1}.")
    indices = np.array(basis)
    if given is not None:
        return Gap(indices, np.array(given))
    banks = edges.banks(edges.whole(indices), around_tips=False)[indices]
    signs = np.sign(rise(banks == banks[0, 1]) - rise(banks == banks[0, 0]))
    # Functions that no bank links to the first follow it by their geometry.
    apart = np.where(edges.crossing[indices] @ edges.crossing[indices[0]] >= 0, 1, -1)
    everywhere = np.zeros(count, int)
    everywhere[indices] = np.where(signs == 0, apart, signs)
    return Gap(indices, turned_along(edges, everywhere, direction)[indices])
