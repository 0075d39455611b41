"""The source code that decides the numbers in a store."""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path

_NUMERICAL = ("kernels", "graph", "mesh", "model", "assembly", "analysis")


@cache
def code_digest() -> str:
    """The same for every copy of one source, whatever its version number, place and line ends."""
    digest = hashlib.sha256()
    for package in _NUMERICAL:
        folder = Path(import_module(f"daskmom.{package}").__path__[0])
        for file in sorted(folder.rglob("[a-z_]*.py"), key=lambda path: path.parts):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:32]
