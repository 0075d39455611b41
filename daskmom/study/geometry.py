"""The [mesh] tables: files and shapes, moved into place and joined."""

import math
import warnings
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    PlainValidator,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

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
    one_of,
    reading_of,
    unless,
)
from daskmom.validation.numbers import finite_number, whole_number

_MOST_POINTS = 100_000
# A typed point that is within this share of a step from a helix's end is that end.
_SHARED = 0.01


class _Turn(Section):
    axis: Direction
    angle: Bearing
    about: Point | None = None


class _Part(Section):
    """What may be done to any part. It is scaled, then rotated, moved and refined."""

    name: Name | None = None
    scale: Several[Number] | None = None
    rotate: Several[_Turn] = []  # noqa: RUF012
    move: Point | None = None
    refine: Length | None = None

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
        if self.refine is not None:
            with within("refine"):
                mesh = mesh.refined(self.refine)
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
    crossed: bool | None = None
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


class _Helix(Section):
    """Points of a wire on a helix around a line along z. It starts on that line's +x side."""

    radius: Length
    pitch: Length
    turns: Number
    centre: Point = [0, 0, 0]  # noqa: RUF012
    hand: Annotated[str, one_of("right", "left")] = "right"
    points_per_turn: int = 24

    def made(self) -> list[list[float]]:
        radius = finite_number(self.radius, "A helix's radius", positive=True)
        turns = finite_number(self.turns, "A helix's turns", positive=True)
        steps = turns * whole_number(self.points_per_turn, "points_per_turn", 3, 1000)
        if steps > _MOST_POINTS:
            raise InputError(f"A helix of {turns:g} turns has more than {_MOST_POINTS:,} points.")
        turn = np.linspace(0, turns, max(1, math.ceil(steps - 1e-9)) + 1)
        circle = radius * np.exp((2j if self.hand == "right" else -2j) * np.pi * (turn % 1))
        return (np.stack([circle.real, circle.imag, self.pitch * turn], axis=1) + self.centre).tolist()


def _points(raw: Any, read: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """A point as it is, and a table as the points of its helix."""
    return _Helix.model_validate(raw, context=info.context).made() if isinstance(raw, dict) else [read(raw)]


def _path(pieces: list[Any]) -> list[list[float]]:
    """The pieces in a row. A helix's first or last point may also be typed beside it."""
    points: list[list[float]] = []
    for before, piece in zip([points[:0], *pieces], pieces, strict=False):
        curve = max(before, piece, key=len)
        is_shared = before and curve[1:] and math.dist(before[-1], piece[0]) < _SHARED * math.dist(*curve[:2])
        if is_shared and len(piece) > 1:
            points.pop()
        points += piece[1:] if is_shared and len(piece) == 1 else piece
    return points


class _Wire(_Shape):
    points: Annotated[Several[Annotated[Point, WrapValidator(_points)]], AfterValidator(_path)]
    radius: Length
    edge_length: Length | None = None
    caps: bool | None = None
    segments: int | None = None


class _Polygon(_Shape):
    points: list[list[Length]]
    edge_length: Length
    holes: list[list[list[Length]]] | None = None


class _Box(_Shape):
    size: Annotated[Several[Length], AfterValidator(lambda sizes: sizes * 3 if len(sizes) == 1 else sizes)]
    edge_length: Length
    through: list[list[Length]] | None = None


SHAPES: dict[str, type[_Shape]] = {
    "plate": _Plate,
    "strip": _Strip,
    "sphere": _Sphere,
    "disc": _Disc,
    "cylinder": _Cylinder,
    "loop": _Loop,
    "wire": _Wire,
    "polygon": _Polygon,
    "box": _Box,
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
