"""A gap at any point of a wire.

The current at a point between two rings is interpolated linearly between theirs. A source there tests it in
the same way, so the gap is both rings, with the weights 1 − t and t.
"""

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.triangles import lengths
from daskmom.mesh.wires import RINGS, Wires
from daskmom.model.ports.edges import Edges
from daskmom.model.ports.runs import run_through
from daskmom.model.ports.signs import CROSSING, best_aligned, gap_frame, is_bypassed, rise, typed

# A point may miss the axis by these multiples of the distance to the corners and of the cell's length. The
# second is for a point of a curve that twelve cells to the turn stand for.
_MISS_OF_SECTION, _MISS_OF_CELL = 1.1, 0.07
# Within this share of a cell, a point is on a ring.
_ON = 1e-6


def signs_at(edges: Edges, at: np.ndarray, direction: np.ndarray) -> np.ndarray | None:
    """The signs of the gap at a point, on a wire or else along a run of edges. None if there is neither."""
    signs = in_wire(edges, at, direction)
    return run_through(edges, at, direction) if signs is None else signs


def in_wire(edges: Edges, at: np.ndarray, direction: np.ndarray) -> np.ndarray | None:
    """The signs, which need not be whole, of the gap at a point of a wire. None if it is on no wire."""
    mesh = edges.mesh
    if RINGS not in mesh.curves:
        return None
    wires = Wires(mesh.nodes, mesh.triangles, mesh.curves[RINGS])
    if (found := _cell_at(wires, at, direction)) is None:
        return None
    n, share = found
    start, stop = wires.centre[wires.cell_rings[n]]
    length = lengths(stop - start)
    if abs(cosine := (stop - start) @ direction / length) < CROSSING:
        raise InputError(
            f"The direction {typed(direction)} does not follow the wire at {typed(at, mesh)}, which runs "
            f"along {typed((stop - start) / length)}."
        )
    entering = rise((wires.piece[edges.triangles] == wires.cells[n]) & (edges.triangles >= 0))
    is_first = np.isin(edges.nodes[:, 0], wires.edges[wires.ring == wires.cell_rings[n, 0]])
    signs = np.sign(cosine) * entering * np.where(is_first, 1 - share, -share)
    if share in (0, 1):
        return signs.astype(int) if signs.any() else None
    # Splitting, bridging or refining may have put a run of edges at this very point.
    run = run_through(edges, at, direction)
    if run is not None and not is_bypassed(edges, run):
        miss = gap_frame(edges, run)[0] - (start + share * (stop - start))
        if lengths(miss) <= 100 * _ON * length:
            return run
    return signs if signs.any() else None


def _cell_at(wires: Wires, at: np.ndarray, direction: np.ndarray) -> tuple[int, float] | None:
    """The cell whose axis is nearest, and the share of the way from its first ring to its second."""
    rings = wires.cell_rings
    start, step = wires.centre[rings[:, 0]], np.diff(wires.centre[rings], axis=1)[:, 0]
    length = lengths(step)
    along = ((at - start) * step).sum(axis=1) / length**2
    share = np.where(along < _ON, 0, np.where(along > 1 - _ON, 1, along))
    distance = lengths(start + share[:, None] * step - at)
    reach = wires.reach[rings].min(axis=1)
    near = distance <= _MISS_OF_SECTION * reach + _MISS_OF_CELL * length
    if not near.any():
        return None
    tied = np.flatnonzero(near & (distance <= distance[near].min() + 2 * _ON * length))
    # On a ring, the cell that the direction points into goes first.
    n = tied[best_aligned(step[tied] @ direction / length[tied] * np.where(share[tied] == 1, -1, 1))]
    is_end = wires.cell_counts()[rings[n, round(share[n])]] == 1
    # Beyond the end of a wire is a drawn gap, or nothing.
    if is_end and abs(along[n] - share[n]) * length[n] > 0.02 * reach[n]:
        return None
    return int(n), float(share[n])
