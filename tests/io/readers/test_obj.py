import pytest
from mesh_files import SQUARE, obj, read, regions

import daskmom as dm

MODELLED = """# Exported from a modeller
mtllib antenna.mtl
o Left arm
v 0 0 0 1.0 0.5 0.5
vn 0 0 1
v 1 0 0 1.0 0.5 0.5
v\t1 1 0 # a remark
  v 0 1 0
vt 0.5 0.5
usemtl Copper#2
s off
f 1/1/1 2/1/1 3/1/1 4/1/1
o Right
g metal arms
v 2 0 0
f 2//1 -1//1 \\
  -3//1
usemtl (null)
v 2 1 0
f -2 -1 -4
g feed
l 2 3
"""


def test_objects_groups_and_materials_are_regions(tmp_path):
    mesh, warned = read(tmp_path / "a.obj", MODELLED)
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3], [1, 4, 2], [4, 5, 2]]
    right = [2, 3]
    assert regions(mesh) == {
        "Left arm": [0, 1],
        "Right": right,
        "metal": right,
        "arms": right,
        "Copper#2": [0, 1, 2],
    }
    assert mesh.curves["feed"].tolist() == [[1, 2]]
    assert warned == ["a.obj: split 1 quadrilateral into triangles."]


@pytest.mark.parametrize("line", [b"usemtl C:\\metals\\", "g 表".encode("shift_jis"), b"f 1 2 3#again"])
def test_a_statement_ends_with_its_line_unless_it_is_continued(tmp_path, line):
    mesh, _ = read(tmp_path / "a.obj", obj(*SQUARE).replace(b"f 1 3", line + b"\nf 1 3"))
    assert mesh.triangles.tolist() == SQUARE[1].tolist()


def test_free_form_surfaces_are_reported(tmp_path):
    _, warned = read(tmp_path / "a.obj", obj(*SQUARE) + b"surf 0 1 0 1 1 2 3 4\n")
    assert "ignored the statements 'surf' (1)" in warned[0]


def test_signs_of_truncation_are_reported(tmp_path):
    whole = obj(*SQUARE)
    _, warned = read(tmp_path / "a.obj", whole[: whole.rindex(b"\nf")])
    assert "cut short" in warned[0]
    with pytest.raises(dm.InputError, match="Face 2 has 2 corners"):
        read(tmp_path / "a.obj", whole[:-3])


@pytest.mark.parametrize(
    ("line", "cause"),
    [("f 0 1 2", "node 0"), ("f 1 2 -9", "does not define"), ("v 1 2", "3 numbers"), ("v", "no numbers")],
)
def test_a_fault_is_named(tmp_path, line, cause):
    with pytest.raises(dm.InputError, match=cause):
        read(tmp_path / "a.obj", obj(*SQUARE) + line.encode())
