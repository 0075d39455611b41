"""NASTRAN bulk data. meshio's writer fails on a negative coordinate with twelve digits."""

from pathlib import Path

import numpy as np

from daskmom.io.export.groups import numbered, partition
from daskmom.io.export.records import records, with_ids
from daskmom.io.readers.nastran.names import comments
from daskmom.mesh.repair import Draft
from daskmom.mesh.triangles import side_lengths

_FIELD = 16
# Of a triangle's shortest side. Rounding reaches this only on a mesh that is far from the origin.
_HARMLESS_SHIFT = 1e-7


def write_nastran(path: Path, mesh: Draft) -> list[str]:
    """Triangles that are in the same regions share a property, and each curve has its own."""
    part, regions = partition(mesh)
    groups = [*regions, *((name,) for name in mesh.curves)]
    properties = numbered(names[0] if len(names) == 1 else "" for names in groups)
    values, places = np.unique(mesh.nodes.ravel(), return_inverse=True)
    texts = [_real(value) for value in values.tolist()]
    # NASTRAN needs no E before the exponent's sign, which leaves room for a digit.
    fields = np.array([text.replace("e", "") for text in texts], object)[places].reshape(-1, 3)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(line for entry in zip(properties, groups, strict=True) for line in comments(*entry))
        file.write("BEGIN BULK\n")
        file.writelines(records(f"GRID*   %16d{'':16}%16s%16s\n*       %16s\n", with_ids(fields)))
        shells = np.column_stack([np.array(properties)[part], mesh.triangles + 1])
        file.writelines(records(f"CTRIA3  {'%8d' * 5}\n", with_ids(shells)))
        first = len(shells) + 1
        for number, pairs in zip(properties[len(regions) :], mesh.curves.values(), strict=True):
            file.writelines(records(f"CROD    %8d{number:8}%8d%8d\n", with_ids(pairs + 1, first)))
            first += len(pairs)
        file.write("ENDDATA\n")
    shifts = np.abs(np.array(texts, float) - values)[places].reshape(-1, 3).max(axis=1)
    shortest = side_lengths(mesh.nodes, mesh.triangles).min(axis=0)
    if (worst := (shifts[mesh.triangles].max(axis=1) / shortest).max()) > _HARMLESS_SHIFT:
        return [f"rounding to NASTRAN's fields moved nodes by up to {worst:.1g} of an edge"]
    return []


def _real(value: float) -> str:
    """The nearest number that has a point and, without its "e", fits a large field."""
    sign, size = "-" * (value < 0), abs(value)
    room = _FIELD - len(sign)
    if size == 0:
        return "0."
    if 1e-3 <= size < 1e12:
        whole = len(str(int(size))) if size >= 1 else 0
        # Rounding up to a power of ten adds a digit, but leaves only zeros after the point.
        return sign + f"{size:.{room - 1 - whole}f}".strip("0")
    exponent = f"{int(f'{size:.16e}'.partition('e')[2]):+}"
    digits, _, exponent = f"{size:.{room - 2 - len(exponent)}e}".partition("e")
    return f"{sign}{digits.rstrip('0')}e{int(exponent):+}"
