"""STEP, IGES and BREP models, meshed by the optional gmsh package."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers.cad_bodies import Body, bodies_of, cautions_of, own_name
from daskmom.io.readers.cad_wires import EDGES_AROUND_A_CIRCLE, lengthen_edges, triangulated, wire_of
from daskmom.io.readers.contents import OWN_UNIT, Contents, Source
from daskmom.io.readers.gmsh import element_type
from daskmom.io.readers.isolation import in_child
from daskmom.io.readers.text import utf8
from daskmom.mesh.repair import counted
from daskmom.validation.numbers import MAX_TRIANGLES

# OpenCASCADE converts STEP and IGES models to millimetres, the unit that suits its tolerances.
_WORKING_UNIT = 1e-3
_TRIANGLE = 2  # Gmsh's element type
# How STEP and IGES files name their unit. An inch is defined through a metric unit, so it comes first.
_STATED_UNITS = {
    rb"UNIT\s*\(\s*'INCH'|,4HINCH,|,2HIN,": 0.0254,
    rb"\.MILLI\.\s*,\s*\.METRE\.|,2HMM,": 1e-3,
    rb"\.CENTI\.\s*,\s*\.METRE\.|,2HCM,": 1e-2,
    rb"\$\s*,\s*\.METRE\.|,1HM,": 1.0,
}


def read(data: bytes, source: Source) -> Contents:
    """Each face becomes a group, and so does each name that the model gives to a face or solid."""
    if source.edge_length is None:
        raise InputError(
            "A CAD model must be meshed: give edge_length, in metres. A tenth of a wavelength is usual."
        )
    text = utf8(data).lstrip(b"\n")
    if b"CASCADE Topology" in text[:200]:
        suffix, whole = ".brep", re.search(rb"\*\s+[-+ie]\d+ +\d+\s", text[-10_000:] + b"\n")
    elif text.lstrip().startswith(b"ISO-10303-21"):
        suffix, whole = ".step", re.search(rb"END-ISO-10303-21", text)
    elif re.match(rb".{72}S *\d", text):
        suffix, whole = ".iges", re.search(rb"(?m)^S.{71}T *\d", text)
    else:
        raise InputError("This is not a STEP, IGES or BREP file.")
    if not whole:
        raise InputError("The file is cut short: its closing line is missing.")
    if suffix == ".step":
        _check_references(text)
    contents = in_child(_meshed, text, suffix, source)
    if suffix != ".brep" and source.unit:
        stated = next((size for name, size in _STATED_UNITS.items() if re.search(name, text)), None)
        if stated != source.unit:
            contents.notes.append(OWN_UNIT)
    return contents


def _meshed(path: Path, source: Source) -> Contents:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(
            f"Meshing a CAD model needs the gmsh package ({error}). "
            "Install daskmom's cad extra, or pip install gmsh."
        ) from error
    assert source.edge_length
    unit = (source.unit or 1.0) if path.suffix == ".brep" else _WORKING_UNIT
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", source.edge_length / unit)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", EDGES_AROUND_A_CIRCLE)
    gmsh.option.setNumber("Mesh.MeshOnlyVisible", 1)
    # Without a floor, the curvature at a cone's tip would ask for ever smaller triangles.
    gmsh.option.setNumber("Mesh.MeshSizeMin", source.edge_length / unit / 100)
    try:
        names, bodies, aloof = _imported(gmsh.model, path)
        _check_size(gmsh.model, source.edge_length / unit)
        contents, wires = _with_wires(gmsh.model, source.edge_length / unit)
    except InputError:
        raise
    except Exception as error:  # Gmsh raises nothing more specific.
        reason = str(error).replace(str(path), source.path.name)
        raise InputError(f"Gmsh could not mesh the model: {reason}.") from error
    contents.unit, contents.cautions = unit, cautions_of(gmsh.model, bodies)
    if aloof:
        contents.notes.append(
            f"meshed {counted(aloof, 'face')} apart from the rest, having failed to join them"
        )
    for dimension, tag in gmsh.model.getEntities(2) + gmsh.model.getEntities(1):
        codes, _, lists = gmsh.model.mesh.getElements(dimension, tag)
        if dimension == 2 and tag in wires:
            codes, lists = [_TRIANGLE], [wires[tag]]
        if dimension == 2 and len(codes) == 0:
            raise InputError(f"Gmsh could not mesh face {tag}. Try another edge_length.")
        for code, nodes in zip(codes, lists, strict=True):
            shape, size = element_type(code)
            numbers = contents.add(shape, nodes.reshape(-1, size))
            for name in [f"face {tag}", *names.get(tag, [])] if dimension == 2 else []:
                contents.group(name, numbers)
    return contents


def _with_wires(model: Any, edge_length: float) -> tuple[Contents, dict[int, np.ndarray]]:
    """Mesh the model. Gives all nodes, and the triangles of the faces that Gmsh was kept from."""
    wires = {face: wire for _, face in model.getEntities(2) if (wire := wire_of(model, face, edge_length))}
    while True:
        for face, wire in wires.items():
            lengthen_edges(model, face, wire)
        model.setVisibility(model.getEntities(2), 1)
        model.setVisibility([(2, face) for face in wires], 0)
        model.mesh.generate(2)
        ids, points, _ = model.mesh.getNodes()
        nodes, triangles, first = [points.reshape(-1, 3)], {}, int(ids.max(initial=0)) + 1
        last = first
        for face, wire in wires.items():
            if made := triangulated(model, face, wire, last):
                nodes.append(made[0])
                triangles[face], last = made[1], last + len(made[0])
        if len(triangles) == len(wires):
            return Contents(np.vstack(nodes), np.r_[ids.astype(np.int64), first:last]), triangles
        wires = {face: wires[face] for face in triangles}
        model.mesh.clear()
        model.mesh.removeConstraints()


def _imported(model: Any, path: Path) -> tuple[dict[int, list[str]], list[Body], int]:
    """Load the model and make faces that touch share their curves.

    Gives each face's names, the bodies, and how many faces had to be left as they were: OpenCASCADE silently
    loses some of those that it cannot intersect.
    """
    aloof: set[int] = set()
    while True:
        model.add("attempt")
        model.occ.importShapes(str(path), highestDimOnly=False)
        model.occ.synchronize()
        bodies = bodies_of(model)
        names = {face: [own_name(model, 2, face)] for _, face in model.getEntities(2)}
        faces, heirs = [(2, tag) for tag in names if tag not in aloof], {tag: [tag] for tag in names}
        lost = set()
        if len(faces) > 1:
            areas = [model.occ.getMass(*face) for face in faces]
            model.occ.remove(model.getEntities(3))
            _, pieces = model.occ.fragment(faces[:1], faces[1:])
            model.occ.synchronize()
            for (_, face), area, parts in zip(faces, areas, pieces, strict=True):
                if abs(sum(model.occ.getMass(*part) for part in parts) - area) > 0.01 * abs(area):
                    lost.add(face)
                heirs[face] = [tag for _, tag in parts]
        if not lost:
            break
        aloof |= lost
    for body in bodies:
        for face in body.faces if body.is_solid else []:
            names[face].append(body.name)
    inherited: dict[int, list[str]] = {}
    for face, own in names.items():
        for tag in heirs[face]:
            inherited.setdefault(tag, []).extend(own)
    bodies = [body._replace(faces=[tag for face in body.faces for tag in heirs[face]]) for body in bodies]
    return inherited, bodies, len(aloof)


def _check_references(step: bytes) -> None:
    """OpenCASCADE silently leaves out the faces whose entities are missing."""
    entities = re.sub(rb"(?s)'[^']*'|/\*.*?\*/", b"", step)
    if missing := set(re.findall(rb"#\d+", entities)) - set(re.findall(rb"(#\d+)\s*=", entities)):
        raise InputError(f"The file is damaged: it refers to {min(missing).decode()} but does not define it.")


def _check_size(model: Any, edge_length: float) -> None:
    area = sum(abs(model.occ.getMass(*face)) for face in model.getEntities(2))
    expected = area / (np.sqrt(3) / 4) / edge_length / edge_length
    if not expected <= MAX_TRIANGLES:
        raise InputError(
            f"This edge_length would make about {expected:.2g} triangles, more than the limit of "
            f"{MAX_TRIANGLES:,}. It is in metres; check the model's unit too."
        )
