"""A shape's cuts and sensitivities as lines beside the triangles of a VTK grid."""

import numpy as np
import xarray as xr

from daskmom.mesh.surface import Mesh
from daskmom.present.summary.cuts import layout_of


def with_edges(
    mesh: Mesh, values: xr.Dataset, arrays: dict[str, np.ndarray]
) -> tuple[list[tuple[str, np.ndarray]], dict[str, list[np.ndarray]]]:
    """The blocks of cells at one frequency, and their data, which include the triangles' `arrays`.

    VTK wants every array on every cell. Where one has no meaning it is NaN, or 0 if it is a mask.
    """
    layout, on_edges = layout_of(values, mesh), {}
    on_edges["cut"], is_listed = (~layout.kept).astype(np.uint8), layout.cuts
    if "sensitivity" in values:
        on_edges["sensitivity"] = values.sensitivity.values.ravel()
        is_listed = is_listed | ~np.isnan(on_edges["sensitivity"])
    lines = mesh.basis.edge[is_listed]
    data = {
        name: [array, _blank(array, len(lines))]
        for name, array in (arrays | {"metal": layout.metal.astype(np.uint8)}).items()
    }
    data |= {name: [_blank(array, len(mesh.triangles)), array[is_listed]] for name, array in on_edges.items()}
    # meshio cannot write an empty block.
    blocks = 1 + bool(len(lines))
    return [("triangle", mesh.triangles), ("line", lines)][:blocks], {
        name: each[:blocks] for name, each in data.items()
    }


def _blank(like: np.ndarray, count: int) -> np.ndarray:
    return np.full((count, *like.shape[1:]), np.nan if like.dtype.kind == "f" else 0, like.dtype)
