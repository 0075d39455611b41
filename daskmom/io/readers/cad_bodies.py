"""The solids and sheets of a CAD model, which does not say what each is made of."""

from collections import Counter
from typing import Any, NamedTuple

from daskmom.io.readers.contents import IN_A_STUDY
from daskmom.io.readers.text import name_from
from daskmom.mesh.repair import counted

_MOST_LISTED = 12


class Body(NamedTuple):
    """A solid, or a face that belongs to none. `name` may be empty."""

    is_solid: bool
    name: str
    faces: list[int]


def own_name(model: Any, dimension: int, tag: int) -> str:
    """The name that the model's author gave to an entity, if any."""
    name = name_from(model.getEntityName(dimension, tag).rpartition("/")[2].encode())
    return "" if name.startswith("Open CASCADE") else name


def bodies_of(model: Any) -> list[Body]:
    """The solids first."""
    solids = [
        Body(True, own_name(model, *solid), [tag for _, tag in model.getBoundary([solid], oriented=False)])
        for solid in model.getEntities(3)
    ]
    bounding = {face for solid in solids for face in solid.faces}
    loose = [face for _, face in model.getEntities(2) if face not in bounding]
    return solids + [Body(False, own_name(model, 2, face), [face]) for face in loose]


def cautions_of(model: Any, bodies: list[Body]) -> list[str]:
    """A solid beside sheets, or against another solid, may well be a dielectric. Solids apart are metal."""
    solids, sheets = ([body for body in bodies if body.is_solid == kind] for kind in (True, False))
    owners = Counter(
        curve
        for solid in solids
        for curve in {tag for _, tag in model.getBoundary([(2, face) for face in solid.faces], False, False)}
    )
    if not solids or not (sheets or max(owners.values(), default=0) > 1):
        return []
    kinds = {"solid": solids, "sheet": sheets}
    parts = " and ".join(f"{counted(len(own), kind)} ({_listed(own)})" for kind, own in kinds.items() if own)
    example = _few([f'"{name}"' for name in _regions(sheets or solids[-1:])], ", ")
    return [
        f"Every face is metal, also those of a board or another dielectric. The model has {parts}. "
        f"Choose the metal by its regions, as in mesh.selected({example}). {IN_A_STUDY}"
    ]


def _regions(bodies: list[Body]) -> list[str]:
    names = ([body.name] if body.name else [f"face {face}" for face in body.faces] for body in bodies)
    return list(dict.fromkeys(name for own in names for name in own))


def _listed(bodies: list[Body]) -> str:
    def described(body: Body) -> str:
        faces = sorted(set(body.faces))
        is_run = len(faces) > 2 and faces[-1] - faces[0] == len(faces) - 1
        numbers = f"{faces[0]} to {faces[-1]}" if is_run else _few([str(face) for face in faces], ", ")
        return repr(body.name) if body.name else f"face{'s' * (len(faces) > 1)} {numbers}"

    return _few(list(dict.fromkeys(map(described, bodies))), "; ")


def _few(items: list[str], between: str) -> str:
    return between.join([*items[:_MOST_LISTED], *["…"] * (len(items) > _MOST_LISTED)])
