"""Which format a path names or holds."""

import os
from pathlib import Path

import numpy as np

from daskmom.errors import InputError
from daskmom.io.store.container import Container
from daskmom.io.store.zarr_folder import ZarrFolder

PathLike = str | os.PathLike[str]
SUFFIXES = (".zarr", ".nc", ".nc4")


def checked_path(path: PathLike) -> Path:
    """The absolute path, with links followed, so that a store has one name for locks and for workers."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path of a store must be text or a Path, not {path!r}.")
    if "://" in str(path):
        raise InputError(f"{path} is a URL. A store must be on a local or mounted file system.")
    try:
        return Path(path).expanduser().resolve()
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path!r} is not a usable path: {error}.") from error


def named_format(path: PathLike, compress: bool = False) -> type[Container]:
    """The format that a new store gets from its extension, if that can hold what `compress` asks for."""
    extension = Path(path).suffix.lower()
    if extension not in SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}. End its name in .zarr (Zarr) or .nc (netCDF).")
    if not isinstance(compress, bool | np.bool_):
        raise InputError(
            f"compress must be True or False, not {compress!r:.60}. The tolerance sets its error."
        )
    if compress and extension != ".zarr":
        raise InputError(
            f"compress=True needs a Zarr store, since its blocks differ in size, but {path} names a netCDF "
            "file. End the name in .zarr."
        )
    return _format(extension == ".zarr")


def store_at(path: Path) -> Container | None:
    """The store that a path holds, whatever its name."""
    if not (path.is_dir() or path.is_file()):
        return None
    container = _format(path.is_dir())(path)
    return container if container.is_store() else None


def is_store(path: PathLike) -> bool:
    """Whether daskmom wrote what is at `path`. It may be unfinished or damaged."""
    return store_at(checked_path(path)) is not None


def _format(is_folder: bool) -> type[Container]:
    if is_folder:
        return ZarrFolder
    # Loading HDF5 takes a noticeable part of a small study's time.
    from daskmom.io.store.netcdf_file import NetcdfFile

    return NetcdfFile
