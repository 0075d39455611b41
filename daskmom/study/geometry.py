"""The [mesh] tables: files and shapes, moved into place and joined."""

import warnings
from typing import Annotated, Any

from pydantic import AfterValidator, PlainValidator, ValidationInfo

from daskmom import shapes
from daskmom.errors import InputError
from daskmom.io.readers.contents import IN_A_STUDY
from daskmom.io.readers.reading import read_mesh
from daskmom.io.readers.units import unit_size
from daskmom.mesh.checks import check_triangle_count
from daskmom.mesh.surface import Mesh
from daskmom.study.places import within
from daskmom.study.samples import Bearing
from daskmom.study.section import (
    Direction,
    File,
    Length,
    Name,
    Number,
    Point,
    Section,
    Several,
    check_keys,
    chosen_word,
    reading_of,
    unless,
)


class _Turn(Section):
    axis: Direction
    angle: Bearing
    about: Point | None = None


class _Part(Section):
    """What may be done to any part. It is scaled, then rotated, then moved."""

    name: Name | None = None
    scale: Several[Number] | None = None
    rotate: Several[_Turn] = []  # noqa: RUF012
    move: Point | None = None

    def source(self, merge: bool | float) -> Mesh:
        """The part as it is read or generated."""
        raise NotImplementedError

    def placed(self, merge: bool | float) -> Mesh:
        """The part in its place."""
        mesh = self.source(merge)
        if self.scale is not None:
            with within("scale"):
                mesh = mesh.scaled(self.scale[0] if len(self.scale) == 1 else self.scale)
        for number, turn in enumerate(self.rotate):
            with within("rotate", number):
                mesh = mesh.rotated(**turn.given())
        if self.move is not None:
            with within("move"):
                mesh = mesh.moved(self.move)
        return mesh if self.name is None else mesh.named(self.name)


def _noted_unit(unit: str, info: ValidationInfo) -> str:
    reading_of(info).length_units.add(unit_size(unit))
    return unit


class _MeshFile(_Part):
    file: File
    unit: Annotated[str, AfterValidator(_noted_unit)] | None = None
    edge_length: Length | None = None
    regions: Several[Name] | None = None

    def source(self, merge: bool | float) -> Mesh:
        with warnings.catch_warnings():
            if self.regions is not None:
                warnings.filterwarnings("ignore", f".*{IN_A_STUDY}")
            mesh = read_mesh(self.file, merge=merge, **self.given("unit", "edge_length"))
        with within("regions"):
            return mesh if self.regions is None else mesh.selected(*self.regions)


class _Shape(_Part):
    """A subclass's keys are the arguments of the function in `daskmom.shapes` that `shape` names."""

    shape: str

    def source(self, merge: bool | float) -> Mesh:
        return getattr(shapes, self.shape)(**self.given(but=_Shape.model_fields))


class _Strip(_Shape):
    length: Length
    width: Length
    cells: int | None = None


class _Plate(_Shape):
    length: Length
    width: Length
    cells: Annotated[list[int], unless(int)] | None = None
    graded: bool | None = None
    through: list[list[Length]] | None = None


class _Sphere(_Shape):
    radius: Length
    subdivisions: int | None = None


class _Disc(_Shape):
    radius: Length
    segments: int | None = None
    hole: Length | None = None
    hole_segments: int | None = None


class _Cylinder(_Shape):
    radius: Length
    length: Length
    segments: int | None = None
    cells: int | None = None
    caps: bool | None = None


class _Loop(_Shape):
    radius: Length
    width: Length
    segments: int | None = None


SHAPES: dict[str, type[_Shape]] = {
    "plate": _Plate,
    "strip": _Strip,
    "sphere": _Sphere,
    "disc": _Disc,
    "cylinder": _Cylinder,
    "loop": _Loop,
}
_KINDS: list[type[_Part]] = [_MeshFile, *SHAPES.values()]
PART_KEYS = list(dict.fromkeys(key for kind in _KINDS for key in kind.model_fields))


def _part(raw: Any, info: ValidationInfo) -> _Part:
    if not isinstance(raw, dict):
        raw = {"file": raw}
    if ("file" in raw) == ("shape" in raw):
        check_keys(raw, PART_KEYS, info)
        raise InputError(f"A mesh needs either a file or a shape ({', '.join(SHAPES)}).")
    if "file" in raw:
        return _MeshFile.model_validate(raw, context=info.context)
    with within("shape"):
        shape = chosen_word(raw["shape"], SHAPES)
    return SHAPES[shape].model_validate(raw | {"shape": shape}, context=info.context)


Part = Annotated[_Part, PlainValidator(_part)]


def assembled(parts: list[Part], merge: bool | float) -> Mesh:
    """All parts as one mesh, with its basis."""
    meshes, triangles = [], 0
    for number, part in enumerate(parts):
        with within(number):
            meshes.append(part.placed(merge))
            triangles += len(meshes[-1].triangles)
            check_triangle_count(triangles)
    if not meshes:
        raise InputError("The list is empty.")
    mesh = meshes[0].joined(*meshes[1:], merge=merge) if meshes[1:] else meshes[0]
    _ = mesh.basis
    return mesh
