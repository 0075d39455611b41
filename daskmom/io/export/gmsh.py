"""Gmsh's MSH format as text. meshio's writer cannot put an element in several physical groups."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daskmom.io.export.groups import numbered, on_one_line, partition, renamed, runs, without_overlaps
from daskmom.io.export.records import records, with_ids
from daskmom.mesh.repair import Draft


class _Block(NamedTuple):
    """Elements of one entity. The dimension is also Gmsh's type: 1 for lines, and 2 for triangles."""

    dimension: int
    entity: int
    tags: list[int]
    corners: np.ndarray


def write_msh4(path: Path, mesh: Draft) -> list[str]:
    """Version 4.1, in which an entity lists its physical groups."""
    return _write(path, mesh, "4.1")


def write_msh2(path: Path, mesh: Draft) -> list[str]:
    """Version 2.2, in which a second group would repeat a triangle, and Gmsh itself would read it twice."""
    mesh, notes = without_overlaps(mesh)
    return notes + _write(path, mesh, "2.2")


def _write(path: Path, mesh: Draft, version: str) -> list[str]:
    mesh, notes = renamed(mesh, _spelled)
    surfaces, lines = (
        dict(zip(names, numbered(names), strict=True)) for names in (mesh.regions, mesh.curves)
    )
    part, regions = partition(mesh)
    # Tag 0 stands for no group. meshio fails on a file in which only some entities have a tag.
    tags = [[surfaces[name] for name in names] or [0] * bool(surfaces or lines) for names in regions]
    blocks = [_Block(2, each + 1, tags[each], mesh.triangles[run]) for each, run in runs(part)]
    blocks += [_Block(1, n, [lines[name]], pairs) for n, (name, pairs) in enumerate(mesh.curves.items(), 1)]
    names = [f'{n} {tag} "{name}"\n' for n, own in ((1, lines), (2, surfaces)) for name, tag in own.items()]
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f"$MeshFormat\n{version} 0 8\n$EndMeshFormat\n")
        if names:
            file.write(f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n")
        file.writelines((_version_4 if version == "4.1" else _version_2)(mesh.nodes, blocks))
    return notes


def _spelled(name: str) -> str:
    """Readers search the text for the ends of sections, and some take a backslash for an escape."""
    return on_one_line(name.replace("\\", "/")).replace("$End", "_End")


def _version_4(nodes: np.ndarray, blocks: list[_Block]) -> Iterator[str]:
    entities: dict[tuple[int, int], list[_Block]] = {}
    for block in blocks:
        entities.setdefault((block.dimension, block.entity), []).append(block)
    curves = sum(dimension == 1 for dimension, _ in entities)
    yield f"$Entities\n0 {curves} {len(entities) - curves} 0\n"
    for (_, entity), own in sorted(entities.items()):
        points = nodes[np.concatenate([block.corners.ravel() for block in own])]
        box = [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()]
        yield " ".join(map(repr, [entity, *box, len(own[0].tags), *own[0].tags, 0])) + "\n"
    # One block holds all nodes, which keeps their order.
    yield f"$EndEntities\n$Nodes\n1 {len(nodes)} 1 {len(nodes)}\n2 1 0 {len(nodes)}\n"
    yield from records("%d\n", np.arange(1, len(nodes) + 1))
    yield from records("%r %r %r\n", nodes)
    total, first = sum(len(block.corners) for block in blocks), 1
    yield f"$EndNodes\n$Elements\n{len(blocks)} {total} 1 {total}\n"
    for dimension, entity, _, corners in blocks:
        yield f"{dimension} {entity} {dimension} {len(corners)}\n"
        yield from records(f"%d{' %d' * (dimension + 1)}\n", with_ids(corners + 1, first))
        first += len(corners)
    yield "$EndElements\n"


def _version_2(nodes: np.ndarray, blocks: list[_Block]) -> Iterator[str]:
    yield f"$Nodes\n{len(nodes)}\n"
    yield from records("%d %r %r %r\n", with_ids(nodes))
    yield f"$EndNodes\n$Elements\n{sum(len(block.corners) for block in blocks)}\n"
    first = 1
    for dimension, entity, tags, corners in blocks:
        template = f"%d {dimension} 2 {tags[0] if tags else 0} {entity}{' %d' * (dimension + 1)}\n"
        yield from records(template, with_ids(corners + 1, first))
        first += len(corners)
    yield "$EndElements\n"
