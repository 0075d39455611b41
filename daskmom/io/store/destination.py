"""What a save makes of whatever is already at its path."""

from pathlib import Path
from typing import NamedTuple

from daskmom.errors import InputError
from daskmom.io.store.comparison import difference
from daskmom.io.store.container import Container
from daskmom.io.store.contents import Contents
from daskmom.io.store.formats import store_at
from daskmom.io.store.layout import MISSING
from daskmom.io.store.staging import StagingFolder


class Destination(NamedTuple):
    """Where the blocks go: to the store's own path, or to its staging while an old store stands there."""

    container: Container
    exists: bool


def destination(path: Path, kind: type[Container], contents: Contents, overwrite: bool) -> Destination:
    """Resume, start or replace, or else refuse. Nothing is changed yet."""
    replacement = kind(StagingFolder(path).new)
    resumable = replacement.is_store() and _objection(replacement, contents) is None
    if _is_vacant(path):
        return Destination(replacement, True) if resumable else Destination(kind(path), False)
    present = store_at(path)
    if present is None:
        raise InputError(
            f"{path} already exists and is not a daskmom store, so not even overwrite replaces it. "
            "Remove it or choose another name."
        )
    is_replaced = overwrite and (resumable or _is_complete(present))
    if not is_replaced and (objection := _objection(present, contents)) is None:
        return Destination(present, True)
    if not overwrite:
        raise InputError(objection)
    if strangers := present.strangers():
        raise InputError(
            f"Replacing {path} would delete {strangers[0]}, which is inside it but no part of the store. "
            "Move that out first."
        )
    return Destination(replacement, resumable)


def _is_complete(store: Container) -> bool:
    try:
        return store.header.complete
    except InputError:
        return False


def _is_vacant(path: Path) -> bool:
    """Empty files and folders, such as those of `tempfile`, hold nothing to lose."""
    if path.is_dir():
        return not any(path.iterdir())
    return not path.exists() or (path.is_file() and not path.stat().st_size)


def _objection(store: Container, contents: Contents) -> str | None:
    """Why a save cannot go on in this store, if it cannot."""
    try:
        is_finished = store.header.complete and all(
            (sums != MISSING).all() for sums in store.checksums().values()
        )
        return _why_different(store, contents, True) if is_finished else why_not_resumed(store, contents)
    except InputError as error:
        return str(error)


def why_not_resumed(store: Container, contents: Contents) -> str | None:
    """Why blocks that are computed now cannot stand beside those in the store, if they cannot."""
    stored = store.header.manifest
    if stored.code == contents.manifest.code:
        return _why_different(store, contents, False)
    return (
        f"{store.path} lacks some blocks, and was begun with other numerical source code (of daskmom "
        f"{stored.attrs.get('daskmom_version')}). Blocks of the two must not be mixed. Finish it with the "
        "daskmom that began it, or start again: delete it, or use overwrite=True (--overwrite on the command "
        "line)."
    )


def _why_different(store: Container, contents: Contents, is_finished: bool) -> str | None:
    if (phrase := difference(contents, store, is_finished=is_finished)) is None:
        return None
    return (
        f"{store.path} already exists and holds a different result, with {phrase}. Choose another name, "
        "or replace it with overwrite=True (--overwrite on the command line)."
    )
