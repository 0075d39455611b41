"""Which reader a file needs."""

import re
from importlib import import_module
from typing import NamedTuple

from daskmom.errors import InputError
from daskmom.io.readers.contents import Contents, Source
from daskmom.io.readers.text import opening


class _Format(NamedTuple):
    module: str
    suffixes: str
    signature: bytes  # what the start of a file matches
    certain: bool = True  # whether the signature counts for more than the suffix


_FORMATS = [
    _Format("gmsh", ".msh .msh2 .msh4 .gmsh", rb"(?s)(\$Comments\s.*)?\$MeshFormat\s"),
    _Format("gmsh1", ".msh1", rb"(?i)\$NO[DE]\s"),
    _Format("gid", "", rb"(?im)(?:\s*(?:#|group\b|unit\b).*\n)*+\s*mesh\b.*\belemtype\b"),
    _Format("ideas", ".unv .uff", rb"-1[ \t]*\n\s*\d+[ \t]*\n"),
    _Format("medit", ".mesh", rb"(?i)(?:\s*#.*\n)*+\s*MeshVersionFormatted\s"),
    _Format("ply", ".ply", rb"(?i)ply\s+(format|comment)\s"),
    _Format("vtk.legacy", ".vtk", rb"(?i)# *vtk DataFile"),
    _Format("vtk.xml", ".vtu .vtp", rb"(?s)(?=<).*<VTKFile"),
    _Format("matlab", ".mat", rb"MATLAB \d\.\d MAT-file"),
    _Format("cad", ".step .stp .iges .igs .brep .brp", rb"ISO-10303-21|DBRep_Drawable|CASCADE Topology"),
    _Format("off", ".off", rb"(ST)?C?N?OFF\s", certain=False),
    _Format("stl", ".stl", rb"(?is)solid.*facet", certain=False),
    _Format("comsol", ".mphtxt", rb"(?s).*\s4 Mesh\s", certain=False),
    _Format(
        "nastran.model",
        ".nas .bdf .nastran .fem .blk",
        rb"(?ims)\$|.*^(BEGIN +BULK|CEND|GRID|CTRIA3|CQUAD4)[*,\s]",
        certain=False,
    ),
    _Format("counts", ".inp", rb"\d+\s+\d+[ \t]*\n\s*(\S+[ \t]+){2}\S+[ \t]*\n", certain=False),
    _Format("obj", ".obj", rb"(?ms).*^v +[-+.\d]", certain=False),
]
_ADVICE = {
    ".geo": "A .geo file is a script, and daskmom runs none. Mesh it with gmsh -2, and read the .msh file.",
    ".mph .mphbin": "Export the mesh from COMSOL as a text file, .mphtxt.",
    ".cfx .cfm .fek .cst": "Export the mesh as NASTRAN, .nas.",
    ".meshb": "Save the Medit mesh as text, .mesh.",
    ".gz .zip .bz2 .xz .7z": "Unpack it first.",
}


def suffixes_of(module: str) -> list[str]:
    """Those of the format that a module reads, the usual one first."""
    return next(known.suffixes.split() for known in _FORMATS if known.module == module)


def contents_of(data: bytes, source: Source) -> Contents:
    """Read a file in the format that its first bytes show, or else its suffix."""
    head, suffix = opening(data), source.path.suffix.lower()
    if not head and len(data) < 4096:
        raise InputError("The file is empty.")
    if head.startswith(b"version https://git-lfs"):
        raise InputError("This is only a Git LFS pointer. Fetch the file itself with git lfs pull.")
    if re.match(rb"(?i)(?:\s*\*\*.*\n)*+\s*\*(heading|node|part|preprint|include|system)\b", head) or (
        suffix == ".inp" and head.startswith(b"*")
    ):
        raise InputError(
            "This is an input deck of Abaqus or CalculiX, which daskmom does not read. Export the mesh as "
            "NASTRAN (.nas), I-DEAS universal (.unv) or STL."
        )
    signed = [known for known in _FORMATS if re.match(known.signature, head)]
    named = [known for known in _FORMATS if suffix in known.suffixes.split()]
    candidates = [known for known in signed if known.certain] + named + signed
    if not candidates:
        suffixes = ", ".join(known.suffixes.split()[0] for known in _FORMATS if known.suffixes)
        advice = [text for names, text in _ADVICE.items() if suffix in names.split()]
        raise InputError(" ".join([f"This is not a known mesh format. Known are {suffixes}.", *advice]))
    module = candidates[0].module
    if source.edge_length is not None and module != "cad":
        raise InputError("edge_length is for STEP, IGES and BREP files. This file is a mesh already.")
    return import_module(f"daskmom.io.readers.{module}").read(data, source)
