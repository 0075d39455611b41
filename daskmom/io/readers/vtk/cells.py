"""VTK's cell types and cell data, which its legacy and XML files share."""

import re

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers import contents as kinds
from daskmom.io.readers.contents import Contents, by_value
from daskmom.io.readers.numbers import Rows, integers

POLY_VERTEX, POLY_LINE, STRIP, POLYGON = 2, 4, 6, 7
_EMPTY, _PIXEL, _VOXEL = 0, 8, 11
_CODES = {
    kinds.POINT: [1, POLY_VERTEX],
    kinds.LINE: [3, 21, 35, 68, 75],
    kinds.TRIANGLE: [5, 22, 34, 69, 76],
    kinds.QUADRILATERAL: [_PIXEL, 9, 23, 28, 30, 70, 77],
    kinds.TETRAHEDRON: [10, 24, 71, 78],
    kinds.PYRAMID: [14, 27, 37, 74, 81],
    kinds.WEDGE: [13, 26, 31, 32, 73, 80],
    kinds.HEXAHEDRON: [_VOXEL, 12, 25, 29, 33, 72, 79],
}
_SHAPES = {code: shape for shape, codes in _CODES.items() for code in codes}
# Pixels and voxels number their corners row by row.
_AROUND = [0, 1, 3, 2, 4, 5, 7, 6]
# Names of cell data that number regions, in order of preference.
_LABELS = [
    "physical",
    "region",
    "material|^mat_?id",
    "entity",
    "group|(^|:)ref$|^(part|label|tag|marker)s?(_?ids?)?$",
]
# daskmom's own exports mark each region or curve with ones in an array of this prefix.
MASK = "region "


def label_rank(name: str) -> int | None:
    """How likely cell data of this name is to number regions: 0 is most likely, and None is not at all."""
    return next((rank for rank, label in enumerate(_LABELS) if re.search(label, name.lower())), None)


def between_offsets(connectivity: np.ndarray, ends: np.ndarray) -> Rows:
    """The cells that end at these offsets."""
    ends = integers(ends)
    sizes = np.diff(ends, prepend=0)
    if (ends < 0).any() or (sizes < 0).any() or sizes.sum() != len(connectivity):
        raise InputError("The file is damaged: the cells' offsets do not fit their connectivity.")
    return Rows(integers(connectivity), ends - sizes, sizes)


def add_cells(contents: Contents, blocks: list[tuple[np.ndarray, Rows]], data: dict[str, np.ndarray]) -> None:
    """Add cells by their types and nodes. The likeliest array of cell `data` puts them into groups."""
    first, at = contents.count, contents.count
    dimensions = [np.empty(0, np.int64)]
    for types, cells in blocks:
        if len(types) != len(cells.sizes):
            raise InputError(f"The file is damaged: {len(cells.sizes):,} cells have {len(types):,} types.")
        dimensions.append(np.zeros(len(types), np.int64))
        for code, which in by_value(integers(types)):
            dimensions[-1][which] = _add(contents, code, cells.part(which), at + which)
        at += len(types)
    contents.count = max(contents.count, at)
    masks = {name: mask for name, mask in data.items() if name.startswith(MASK) and len(mask) == at - first}
    masks = {name: mask for name, mask in masks.items() if np.isin(mask, (0, 1)).all()}
    for name, mask in masks.items():
        contents.group(name.removeprefix(MASK), first + np.flatnonzero(mask))
    ranked = sorted((rank, name) for name in data.keys() - masks if (rank := label_rank(name)) is not None)
    for labels in (data[name] for _, name in ranked):
        if len(labels) == at - first and (np.abs(labels) < 2.0**53).all() and (labels % 1 == 0).all():
            for dimension, which in by_value(np.concatenate(dimensions)):
                which = which[labels[which] >= 0]
                contents.group_by(labels[which], first + which, dimension)
            return


def _add(contents: Contents, code: int, cells: Rows, numbers: np.ndarray) -> int:
    """Add cells of one type, and give their dimension."""
    if code == _EMPTY:
        return 0
    if code == POLYGON:
        contents.add_polygons(cells, numbers)
        return 2
    if code in (POLY_LINE, STRIP):
        shape = kinds.TRIANGLE if code == STRIP else kinds.LINE
        contents.add_chains(shape, cells, numbers)
        return shape.dimension
    if code not in _SHAPES:
        raise InputError(
            f"VTK's cell type {code} is not supported. In ParaView, apply Extract Surface and save that."
        )
    shape = _SHAPES[code]
    for size, which in by_value(cells.sizes):
        nodes = cells.part(which).leading(max(size, shape.corners), "A cell")
        contents.add(
            shape, nodes[:, _AROUND[: shape.corners]] if code in (_PIXEL, _VOXEL) else nodes, numbers[which]
        )
    return shape.dimension
