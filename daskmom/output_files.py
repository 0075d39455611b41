"""Writing a file so that it is either whole or absent, and replaces nothing unasked."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daskmom.errors import InputError

PathLike = str | os.PathLike[str]


def checked_target(path: PathLike, overwrite: bool, *suffixes: str) -> Path:
    """The path, if a file may be written there. In a suffix, N stands for a number."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path of a file must be text or a Path, not {type(path).__name__}.")
    if "://" in str(path) or "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a path on a local or mounted file system.")
    try:
        target = Path(path).expanduser()
        if not has_suffix(target, *suffixes):
            raise InputError(f"The name of {path} must end in {' or '.join(suffixes)}.")
        _check_vacant(target, overwrite)
        folder = next(parent for parent in target.absolute().parents if parent.exists())
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} is not a usable path: {error}.") from error
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: {folder} is not a folder that you may write in.")
    return target


def has_suffix(path: Path, *suffixes: str) -> bool:
    """In either letter case."""
    return any(re.fullmatch(re.escape(end).replace("N", "[0-9]+"), path.suffix.lower()) for end in suffixes)


@contextmanager
def drafted(target: Path, overwrite: bool) -> Iterator[Path]:
    """A file to write, which takes the target's name once the block has ended well."""
    place = target.resolve()
    draft = place.with_name(f".daskmom-{secrets.token_hex(6)}.partial")
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        # Again, because computing what is written may have taken hours.
        _check_vacant(target, overwrite)
        draft.replace(place)
    finally:
        draft.unlink(missing_ok=True)


def _check_vacant(target: Path, overwrite: bool) -> None:
    if not target.exists():
        return
    if not target.is_file():
        raise InputError(f"{target} exists and is not a file, so not even overwrite replaces it.")
    # An empty file, such as one from `tempfile`, holds nothing to lose.
    if not overwrite and target.stat().st_size:
        raise InputError(
            f"{target} already exists. Choose another name, or replace it with overwrite=True "
            "(--overwrite on the command line)."
        )
