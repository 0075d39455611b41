"""Finding the stores that a path on the command line stands for."""

from pathlib import Path

from daskmom.errors import InputError
from daskmom.io.store import is_store
from daskmom.io.store.formats import SUFFIXES


def names_store(path: Path) -> bool:
    """Whether the path is meant as one store, even if that is missing or damaged."""
    return path.suffix.lower() in SUFFIXES or (path.is_dir() and is_store(path))


def stores_in(folder: Path) -> list[Path]:
    """The stores of a study's output folder, with the solutions first."""
    found = [path for path in folder.iterdir() if path.suffix.lower() in SUFFIXES and is_store(path)]
    if not found:
        raise InputError(f"{folder} is a folder that holds no daskmom store.")
    return sorted(found, key=lambda path: (path.stem != "solve", path.name))
