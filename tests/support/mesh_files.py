"""Writing small meshes in each format that daskmom reads, and reading them back with the warnings given."""

import base64
import signal
import struct
import warnings
import zlib
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import daskmom as dm

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float), np.array([[0, 1, 2], [0, 2, 3]])


def with_warnings(function, *arguments, **options):
    """The result and the text of its mesh warnings. Any other warning is an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", dm.MeshWarning)
        result = function(*arguments, **options)
    return result, [str(warning.message) for warning in caught]


def read(path, content, **options):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return with_warnings(dm.read_mesh, path, **options)


@contextmanager
def gmsh_session():
    """Gmsh, silenced. Without it or the system libraries that it needs, the test is skipped."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        pytest.skip(f"Gmsh cannot be loaded: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    if hasattr(signal, "SIGPIPE"):
        # Gmsh undoes this, and a closed socket in a later test would then end the whole run.
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh
    finally:
        gmsh.finalize()


def corners(mesh):
    return mesh.nodes[mesh.triangles]


def regions(mesh):
    return {name: members.tolist() for name, members in mesh.regions.items()}


def random_surface(seed):
    """A rough sheet, renumbered, whose coordinates every format holds exactly."""
    random = np.random.default_rng(seed)
    plate = dm.shapes.plate(8, 8, cells=tuple(random.integers(1, 4, 2)))
    nodes = np.round(8 * (plate.nodes + random.uniform(-0.4, 0.4, plate.nodes.shape))) / 8
    order = random.permutation(len(nodes))
    return nodes[order], random.permuted(np.argsort(order)[random.permutation(plate.triangles)], axis=1)


def _lines(table, before="", after=""):
    return "".join(before + " ".join(map(str, np.asarray(row).tolist())) + after + "\n" for row in table)


def _counted(faces):
    return [[len(face), *face] for face in faces]


def _numbered(table):
    return "".join(f"{n} {line}\n" for n, line in enumerate(_lines(table).splitlines(), 1))


def gmsh1(nodes, triangles):
    elements = _numbered([2, 1, 1, 3, *face] for face in triangles + 1)
    return (
        f"$NOD\n{len(nodes)}\n{_numbered(nodes)}$ENDNOD\n$ELM\n{len(triangles)}\n{elements}$ENDELM\n".encode()
    )


def gid(nodes, triangles):
    return (
        f"# A sheet\nMESH dimension 3 ElemType Triangle Nnode 3\nCoordinates\n{_numbered(nodes)}"
        f"End Coordinates\n\nElements\n{_numbered(triangles + 1)}End Elements\n"
    ).encode()


def medit(nodes, triangles):
    return (
        f"MeshVersionFormatted 2\n# A sheet\nDimension 3\nVertices\n{len(nodes)}\n{_lines(nodes, after=' 0')}"
        f"Triangles\n{len(triangles)}\n{_lines(triangles + 1, after=' 1')}End\n"
    ).encode()


def data_set(number, body):
    return f"    -1\n{number:6}\n{body}    -1\n"


def unv(nodes, triangles):
    points = "".join(f"{n} 1 1 11\n{_lines([point])}" for n, point in enumerate(nodes, 1))
    elements = "".join(f"{n} 91 1 0 7 3\n{_lines([face])}" for n, face in enumerate(triangles + 1, 1))
    return (data_set(151, "A sheet\n") + data_set(2411, points) + data_set(2412, elements)).encode()


def counts(nodes, triangles):
    return f"{len(nodes)} {len(triangles)}\n{_lines(nodes)}{_lines(triangles + 1)}".encode()


def gmsh2(nodes, triangles):
    points = _numbered(nodes)
    elements = _lines([n, 2, 2, 1, 1, *face] for n, face in enumerate(triangles + 1, 1))
    return (
        '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 1 "sheet"\n$EndPhysicalNames\n'
        f"$Nodes\n{len(nodes)}\n{points}$EndNodes\n$Elements\n{len(triangles)}\n{elements}$EndElements\n"
    ).encode()


def gmsh2_binary(nodes, triangles, order="<"):
    points = b"".join(struct.pack(f"{order}i3d", n, *point) for n, point in enumerate(nodes, 1))
    elements = b"".join(
        struct.pack(f"{order}9i", 2, 1, 2, n, 1, 1, *face) for n, face in enumerate(triangles + 1, 1)
    )
    return (
        b"$MeshFormat\n2.2 1 8\n%b\n$EndMeshFormat\n" % struct.pack(f"{order}i", 1)
        + b"$Nodes\n%d\n%b\n$EndNodes\n" % (len(nodes), points)
        + b"$Elements\n%d\n%b\n$EndElements\n" % (len(triangles), elements)
    )


def gmsh4(nodes, triangles, binary=False):
    def put(code, values):
        return np.asarray(values, code).tobytes() if binary else _lines(np.atleast_2d(values)).encode()

    def block(count, code):
        return put("<u8", [1, count, 1, count]) + put("<i4", [2, 1, code]) + put("<u8", [count])

    ids = 3 * np.arange(len(nodes)) + 5
    sections = {
        b"MeshFormat": b"4.1 1 8\n" + put("<i4", [1]) if binary else b"4.1 0 8",
        b"Entities": put("<u8", [0, 0, 1, 0])
        + put("<i4", [1])
        + put("<f8", np.zeros(6))
        + put("<u8", [1])
        + put("<i4", [7])
        + put("<u8", [0]),
        b"Nodes": block(len(nodes), 0) + put("<u8", ids[:, None]) + put("<f8", nodes),
        b"Elements": block(len(triangles), 2) + put("<u8", np.c_[1 : len(triangles) + 1, ids[triangles]]),
    }
    return b"".join(b"$%b\n%b\n$End%b\n" % (name, body, name) for name, body in sections.items())


def card(form, name, *fields):
    """A NASTRAN card in small, large or free fields."""
    fields, per_line = [str(field) for field in fields], 4 if form == "large" else 8
    lines = []
    for start in range(0, len(fields), per_line):
        head = (name + "*" * (form == "large")) if start == 0 else "*" if form == "large" else "+"
        part = fields[start : start + per_line]
        lines.append(
            ",".join([head, *part])
            if form == "free"
            else head.ljust(8) + "".join(x.rjust(64 // per_line) for x in part)
        )
    return "\n".join(lines) + "\n"


def nastran(nodes, triangles, form="small"):
    grids = [card(form, "GRID", 10 * n + 1, "", *point) for n, point in enumerate(nodes)]
    elements = [card(form, "CTRIA3", n, 1, *(10 * face + 1)) for n, face in enumerate(triangles, 1)]
    return "".join(["$ A sheet\nBEGIN BULK\n", *grids, *elements, "ENDDATA\n"]).encode()


def stl(nodes, triangles, name="sheet"):
    facets = (
        f"facet normal 0 0 1\n outer loop\n{_lines(x, '  vertex ')} endloop\nendfacet\n"
        for x in nodes[triangles]
    )
    return f"solid {name}\n{''.join(facets)}endsolid {name}\n".encode()


def stl_binary(nodes, triangles, header=b"solid sheet"):
    facets = b"".join(struct.pack("<12fH", 0, 0, 1, *x.ravel(), 0) for x in nodes[triangles])
    return header.ljust(80) + struct.pack("<I", len(triangles)) + facets


def obj(nodes, faces):
    return f"# A sheet\no sheet\n{_lines(nodes, 'v ')}{_lines((np.add(x, 1) for x in faces), 'f ')}".encode()


def off(nodes, faces):
    return f"OFF\n{len(nodes)} {len(faces)} 0\n{_lines(nodes)}{_lines(_counted(faces))}".encode()


def ply(nodes, faces, order=None):
    kind = {None: "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    header = (
        f"ply\nformat {kind} 1.0\ncomment A sheet\nelement vertex {len(nodes)}\n"
        "property float x\nproperty float y\nproperty float z\nproperty uchar red\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\n"
        "property short flags\nend_header\n"
    ).encode()
    if not order:
        return header + (_lines(nodes, after=" 255") + _lines(_counted(faces), after=" 0")).encode()
    points = b"".join(struct.pack(f"{order}3fB", *point, 255) for point in nodes)
    return header + points + b"".join(struct.pack(f"{order}B{len(x)}ih", len(x), *x, 0) for x in faces)


def vtk(nodes, faces, binary=False, version="4.2"):
    def put(code, values):
        return (np.asarray(values, code).tobytes() if binary else _lines([np.ravel(values)]).encode()) + b"\n"

    if version == "5.1":
        ends, flat = np.cumsum([0, *map(len, faces)]), np.concatenate(faces)
        cells = b"POLYGONS %d %d\nOFFSETS vtktypeint64\n%bCONNECTIVITY vtktypeint64\n%b"
        cells %= len(ends), len(flat), put(">i8", ends), put(">i8", flat)
    else:
        flat = np.concatenate(_counted(faces))
        cells = b"POLYGONS %d %d\n%b" % (len(faces), len(flat), put(">i4", flat))
    header = (
        f"# vtk DataFile Version {version}\nA sheet\n{'BINARY' if binary else 'ASCII'}\nDATASET POLYDATA\n"
    )
    return header.encode() + b"POINTS %d float\n" % len(nodes) + put(">f4", nodes) + cells


def vtu(nodes, triangles, form="ascii", compressed=False, pieces=1):
    """`form` is ascii or binary for arrays in place, and raw or base64 for appended ones."""
    appended = bytearray()

    def array(name, kind, values):
        start, data = f'<DataArray type="{kind}" Name="{name}" ', np.asarray(values, kind.lower()).tobytes()
        if form == "ascii":
            return f'{start}format="ascii">\n{_lines([np.ravel(values)])}</DataArray>\n'
        parts = [struct.pack("<Q", len(data)) + data]
        if compressed:
            parts = [struct.pack("<4Q", 1, 32768, len(data), len(zlib.compress(data))), zlib.compress(data)]
        data = b"".join(parts if form == "raw" else map(base64.b64encode, parts))
        if form == "binary":
            return (
                f'{start}format="binary">{data.decode()}<InformationKey name="L2_NORM_RANGE"/></DataArray>\n'
            )
        appended.extend(data)
        return f'{start}format="appended" offset="{len(appended) - len(data):<20}"/>\n'

    body = ""
    for part in np.array_split(triangles, pieces):
        body += f'<Piece NumberOfPoints="{len(nodes)}" NumberOfCells="{len(part)}">\n<Points>\n'
        body += array("Points", "Float64", nodes).replace("Name=", 'NumberOfComponents="3" Name=')
        body += "</Points>\n<Cells>\n" + array("connectivity", "Int64", part)
        body += array("offsets", "Int64", 3 * np.arange(1, len(part) + 1))
        body += array("types", "UInt8", np.full(len(part), 5)) + "</Cells>\n</Piece>\n"
    compressor = ' compressor="vtkZLibDataCompressor"' * compressed
    start = '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
    start += f'header_type="UInt64"{compressor}>\n<UnstructuredGrid>\n{body}</UnstructuredGrid>\n'
    tail = b'<AppendedData encoding="%b">\n _%b\n</AppendedData>\n' % (form.encode(), appended)
    return start.encode() + (tail if appended else b"") + b"</VTKFile>\n"


def mphtxt(nodes, cells, kind="tri", entities=None):
    entities = np.zeros(len(cells), int) if entities is None else entities
    return (
        "# Created by COMSOL Multiphysics.\n\n# Major & minor version\n0 1\n1 # number of tags\n"
        "# Tags\n5 mesh1\n"
        "1 # number of types\n# Types\n3 obj\n\n# --------- Object 0 ----------\n\n0 0 1\n4 Mesh # class\n"
        f"4 # version\n{nodes.shape[1]} # sdim\n{len(nodes)} # number of mesh vertices\n"
        f"0 # lowest mesh vertex index\n\n# Mesh vertex coordinates\n{_lines(nodes)}\n"
        f"1 # number of element types\n\n# Type #0\n\n{len(kind)} {kind} # type name\n\n\n"
        f"{len(cells[0])} # number of vertices per element\n{len(cells)} # number of elements\n# Elements\n"
        f"{_lines(cells)}\n{len(cells)} # number of geometric entity indices\n# Geometric entity indices\n"
        f"{_lines(np.c_[entities])}"
    ).encode()


TEXT_WRITERS = {
    "version2.msh": gmsh2,
    "version4.msh": gmsh4,
    "small.nas": nastran,
    "large.nas": partial(nastran, form="large"),
    "free.bdf": partial(nastran, form="free"),
    "text.stl": stl,
    "text.obj": obj,
    "text.off": off,
    "text.ply": ply,
    "version4.vtk": vtk,
    "version5.vtk": partial(vtk, version="5.1"),
    "text.vtu": vtu,
    "encoded.vtu": partial(vtu, form="binary"),
    "appended.vtu": partial(vtu, form="base64", compressed=True),
    "text.mphtxt": mphtxt,
    "version1.msh": gmsh1,
    "gid.msh": gid,
    "text.mesh": medit,
    "text.unv": unv,
    "text.inp": counts,
}
WRITERS = TEXT_WRITERS | {
    "binary2.msh": gmsh2_binary,
    "big-endian.msh": partial(gmsh2_binary, order=">"),
    "binary4.msh": partial(gmsh4, binary=True),
    "binary.stl": stl_binary,
    "little-endian.ply": partial(ply, order="<"),
    "big-endian.ply": partial(ply, order=">"),
    "binary4.vtk": partial(vtk, binary=True),
    "binary5.vtk": partial(vtk, binary=True, version="5.1"),
    "raw.vtu": partial(vtu, form="raw"),
    "compressed.vtu": partial(vtu, form="raw", compressed=True),
}


CASES = Path(__file__).parents[1] / "data" / "cases"
