"""Checks of the arrays that describe geometry. Each returns its input in canonical form."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.triangles import first_occurrences, has_no_area, lengths
from daskmom.validation.numbers import MAX_COORDINATE, MAX_TRIANGLES, position, real_array, vector


def unit_vector(value: Any, what: str) -> np.ndarray:
    """Three finite coordinates that are not all zero, scaled to a length of 1."""
    direction = vector(value, what)
    if not direction.any():
        raise InputError(f"{what} must not be zero.")
    direction /= np.abs(direction).max()
    return direction / lengths(direction)


def check_triangle_count(count: int) -> None:
    """Call this before allocating the triangles."""
    if count > MAX_TRIANGLES:
        raise InputError(f"{count:,} triangles are more than the limit of {MAX_TRIANGLES:,}.")


def check_edge_length(longest: float, total: float) -> None:
    """Before meshing: `total` is about the number of triangles times their longest edge."""
    if total > MAX_TRIANGLES * longest:
        raise InputError(
            f"An edge_length of {longest:g} m makes more triangles than the limit of {MAX_TRIANGLES:,}."
        )


def checked_nodes(value: Any, ids: np.ndarray | None = None, noun: str = "Node") -> np.ndarray:
    """A copy, of shape (n, 3). A refusal calls a node by its entry in `ids`, if there are any."""
    nodes = real_array(value, "nodes")
    if nodes.ndim != 2 or nodes.shape[1] != 3:
        raise InputError(f"nodes must have the shape (n, 3), not {nodes.shape}.")
    nodes = np.array(nodes, dtype=np.float64, order="C")
    usable = np.abs(nodes) <= MAX_COORDINATE
    if not usable.all():
        node = int(usable.all(axis=1).argmin())
        fault = f"beyond {MAX_COORDINATE:g}" if np.isfinite(nodes[node]).all() else "that is not finite"
        name = node if ids is None else ids[node]
        raise InputError(f"{noun} {name} has a coordinate {fault}: {position(nodes[node])}.")
    return nodes


def checked_triangles(value: Any, nodes: np.ndarray) -> np.ndarray:
    """A copy, of shape (n, 3), in which every triangle has an area and occurs once."""
    array = real_array(value, "triangles")
    if array.size == 0:
        raise InputError("The mesh has no triangles.")
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"triangles must have the shape (n, 3), not {array.shape}.")
    check_triangle_count(len(array))
    triangles = _indices(array, len(nodes), "Triangle {}", "node")
    flat = np.flatnonzero(has_no_area(nodes, triangles))
    if len(flat):
        corners = ", ".join(map(position, nodes[triangles[flat[0]]]))
        more = f" So have {len(flat) - 1:,} more." if len(flat) > 1 else ""
        raise InputError(f"Triangle {flat[0]} has zero area: its corners are {corners}.{more}")
    first = first_occurrences(triangles)
    repeats = np.flatnonzero(first != np.arange(len(first)))
    if len(repeats):
        raise InputError(
            f"Triangle {repeats[0]} repeats triangle {first[repeats[0]]}, which makes Z singular."
        )
    return triangles


def checked_regions(regions: Any, triangle_count: int) -> dict[str, np.ndarray]:
    """Sorted triangle numbers by name, from numbers or from one truth value per triangle."""
    checked = {}
    for name, value in _named(regions, "regions").items():
        if getattr(value, "dtype", None) == np.bool_ and np.shape(value) == (triangle_count,):
            value = np.flatnonzero(value)
        members = real_array(value, f"Region {name!r}")
        if members.ndim != 1:
            raise InputError(f"Region {name!r} must be a list of triangle numbers.")
        members = np.sort(_indices(members, triangle_count, f"Region {name!r}", "triangle"))
        checked[name] = members[np.diff(members, prepend=-1) != 0]
    return checked


def checked_selection(value: Any, triangle_count: int, what: str) -> np.ndarray:
    """A mask of triangles, from their numbers or from one truth value for each."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype == np.bool_:
        if array.shape != (triangle_count,):
            raise InputError(
                f"{what} must have one truth value for each of the {triangle_count:,} triangles, not the "
                f"shape {array.shape}."
            )
        return array
    if array.ndim > 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(
            f"{what} must be whole numbers of triangles or one truth value for each, not values of type "
            f"{array.dtype} and shape {array.shape}."
        )
    return np.isin(np.arange(triangle_count), _indices(array.reshape(-1), triangle_count, what, "triangle"))


def checked_curves(curves: Any, node_count: int) -> dict[str, np.ndarray]:
    """Pairs of node numbers by name."""
    checked = {}
    for name, value in _named(curves, "curves").items():
        pairs = real_array(value, f"Curve {name!r}")
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise InputError(f"Curve {name!r} must be pairs of node numbers, not of the shape {pairs.shape}.")
        checked[name] = _indices(pairs, node_count, f"Curve {name!r}", "node")
    return checked


def _named(sets: Any, what: str) -> Mapping[str, Any]:
    if sets is None:
        return {}
    if not isinstance(sets, Mapping) or not all(isinstance(name, str) and name for name in sets):
        raise InputError(f"{what} must be a dictionary whose keys are names.")
    return sets


def _indices(array: np.ndarray, count: int, owner: str, item: str) -> np.ndarray:
    valid = (array >= 0) & (array < count)
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    if not valid.all():
        place = tuple(np.argwhere(~valid)[0])
        hint = " Are the numbers 1-based?" if array.min() == 1 and array.max() == count else ""
        raise InputError(
            f"{owner.replace('{}', str(place[0]))} refers to {item} {array[place]}, which is out of range: "
            f"the {count:,} {item}s are numbered from 0.{hint}"
        )
    return np.array(array, dtype=np.int64, order="C")
