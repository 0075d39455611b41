import os
import struct
import subprocess
import sys

import pytest
from mesh_files import SQUARE, WRITERS, read

import daskmom as dm
from daskmom.io.readers import limits, reading

BILLIONS = b"4000000000"
CLAIMS = {
    "version2.msh": (b"$Nodes\n4", b"$Nodes\n" + BILLIONS),
    "binary2.msh": (b"$Elements\n2", b"$Elements\n" + BILLIONS),
    "version4.msh": (b"2 1 0\n4", b"2 1 0\n" + BILLIONS),
    "binary4.msh": (struct.pack("<4Q", 1, 4, 1, 4), struct.pack("<4Q", 1, 1 << 40, 1, 4)),
    "binary.stl": (b" \2\0\0\0", b" \xff\xff\xff\xf0"),
    "text.off": (b"4 2 0", BILLIONS + b" 2 0"),
    "text.ply": (b"vertex 4", b"vertex " + BILLIONS),
    "big-endian.ply": (b"face 2", b"face " + BILLIONS),
    "binary4.vtk": (b"POINTS 4", b"POINTS " + BILLIONS),
    "version5.vtk": (b"POLYGONS 3", b"POLYGONS " + BILLIONS),
    "compressed.vtu": (b'Points="4"', b'Points="' + BILLIONS + b'"'),
    "text.mphtxt": (b"4 # number of mesh", BILLIONS + b" # number of mesh"),
}
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
import daskmom as dm
for path in sys.argv[1:]:
    try:
        print(dm.read_mesh(path))
    except dm.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a cap on address space.")
def test_files_past_the_limits_are_refused_under_a_cap_of_2_gb(tmp_path):
    for name, claim in CLAIMS.items():
        (tmp_path / name).write_bytes(WRITERS[name](*SQUARE).replace(*claim))
    (tmp_path / "many.obj").write_bytes(b"v 0 0 0\n" + b"f 1 1 1\n" * 5_000_001)
    (tmp_path / "many.nas").write_bytes(b"CQUAD4\r\n" * 5_000_002)
    with (tmp_path / "huge.nas").open("wb") as sparse:
        sparse.truncate(3 << 30)
    paths = sorted(tmp_path.iterdir())
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    child = subprocess.run(
        [sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, env=environment
    )
    for path in paths:
        path.unlink()
    assert child.stderr == ""
    assert ["more than the limit" in line for line in child.stdout.splitlines()] == [True] * len(paths)


def test_libraries_are_loaded_before_a_file_can_use_up_the_memory():
    script = "import sys, daskmom as dm\ntry: dm.read_mesh('')\nexcept dm.InputError: print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert {"scipy.spatial", "scipy.sparse.csgraph"} <= set(loaded)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_keeps_the_limit_on_triangles(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_TRIANGLES", 7)
    plate = dm.shapes.plate(2, 2, cells=2)
    with pytest.raises(dm.InputError, match=r"claims 8 triangles .* limit of 7"):
        read(tmp_path / name, WRITERS[name](plate.nodes, plate.triangles))


def test_running_out_of_memory_is_a_refusal(tmp_path, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr(reading, "drafted", exhausted)
    with pytest.raises(dm.InputError, match="too large for the memory"):
        read(tmp_path / "a.obj", WRITERS["text.obj"](*SQUARE))
