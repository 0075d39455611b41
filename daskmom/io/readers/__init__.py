"""Mesh files. Each format has a module whose `read(data, source)` gives the file's `Contents`."""

from daskmom.io.readers.reading import read_mesh

__all__ = ["read_mesh"]
