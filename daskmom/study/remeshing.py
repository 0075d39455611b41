"""Splitting or bridging a study's mesh where a port or a load has no gap to sit in."""

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.surface import Mesh
from daskmom.model.ports.advice import is_sound, remedy_at
from daskmom.model.ports.edges import Edges
from daskmom.model.ports.signs import typed, unit
from daskmom.model.ports.wires import signs_at
from daskmom.study.places import within
from daskmom.study.schema import Study

_DONE = {"split": "added a run of edges", "bridged": "closed the drawn gap with metal"}


def with_gaps(mesh: Mesh, study: Study) -> tuple[Mesh, list[str]]:
    """The mesh with a gap at each point that can have one, and a sentence for each change."""
    changes, edges = [], None
    for kind in "port", "load":
        for number, placement in enumerate(getattr(study, kind)):
            if placement.at is None:
                continue
            at, direction = np.array(placement.at), unit(np.array(placement.direction))
            edges = edges or Edges(mesh)
            with within(kind, number):
                signs = signs_at(edges, at, direction)
            if signs is not None and is_sound(edges, signs):
                continue
            if not (remedy := remedy_at(mesh, at, direction)):
                continue
            if numbered := _by_number(study):
                if signs is not None:
                    continue
                with within(kind, number):
                    raise InputError(
                        f"The mesh must be {remedy.method} at {typed(at, mesh)} for this {kind}. That "
                        f"numbers it anew, so it cannot go with {numbered}."
                    )
            name = getattr(placement, "name", None) or f"{kind} {number + 1}"
            changes.append(f"For {name}, mesh.{remedy.method} {_DONE[remedy.method]} at {typed(at, mesh)} m.")
            mesh, edges = remedy.mesh, None
    return mesh, changes


def _by_number(study: Study) -> str | None:
    """What in the study counts on the numbers of triangles or basis functions."""
    if any(each.basis is not None for each in [*study.port, *study.load]):
        return "a port or a load that is placed by basis. Place that by at, ends or region"
    if any(len(material.surface_impedance or ()) > 1 for material in study.material):
        return "a surface_impedance for each triangle. Give one for each region"
    return None
