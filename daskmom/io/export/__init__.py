"""Files for other programs: Touchstone, ParaView, MATLAB and meshes."""

from pathlib import Path
from typing import TYPE_CHECKING

import daskmom
from daskmom.output_files import PathLike, checked_target, has_suffix

if TYPE_CHECKING:
    import xarray as xr

# By name, so that commands which only write a small file need not import the numerical stack.
_WRITERS = {
    ".sNp": "write_touchstone",
    ".ts": "write_touchstone",
    ".vtu": "write_vtu",
    ".pvd": "write_vtu",
    ".mat": "write_mat",
}


def export(result: "xr.Dataset", path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a result in the format that the path's ending names."""
    target = checked_target(path, overwrite, *_WRITERS)
    name = next(name for suffix, name in _WRITERS.items() if has_suffix(target, suffix))
    return getattr(daskmom, name)(result, target, overwrite=overwrite)
