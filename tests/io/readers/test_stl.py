import numpy as np
import pytest
from mesh_files import SQUARE, corners, read, regions, stl, stl_binary

import daskmom as dm
from daskmom.io.readers import numbers

EXPECTED = SQUARE[0][SQUARE[1]]


@pytest.mark.parametrize(
    "data",
    [
        stl(*SQUARE).upper(),
        stl(*SQUARE, name=""),
        stl(*SQUARE, name="solid vertex facet"),
        stl(*SQUARE).replace(b"normal 0 0 1", b"normal -1.#IND nan 0"),
        stl(*SQUARE).replace(b"1.0", b"+1.000000e+000").replace(b" ", b"\t"),
        stl(*SQUARE).replace(b"endsolid", b"end solid"),
        stl(*SQUARE).replace(b"\n ", b" "),
        stl_binary(*SQUARE, header=b"solid a\nfacet normal 0 0 1\n"),
        stl_binary(*SQUARE, header=b"\0" * 80),
        stl_binary(*SQUARE, header="Exported".encode("utf-16").ljust(80, b"\0")) + b"\r\n",
        stl_binary(*SQUARE) + b"\0" * 300,
    ],
    ids=range(11),
)
def test_dialects_give_the_same_square(tmp_path, data):
    mesh, warned = read(tmp_path / "a.stl", data)
    assert np.array_equal(corners(mesh), EXPECTED)
    assert (len(mesh.nodes), warned) == (4, [])


def test_solids_are_regions_and_share_their_nodes(tmp_path, monkeypatch):
    monkeypatch.setattr(numbers, "PIECE", 10)
    nodes, triangles = SQUARE
    mesh, _ = read(
        tmp_path / "a.stl",
        stl(nodes, triangles, "Ground plane") + stl(np.add(nodes, [1, 0, 0]), triangles, "Patch"),
    )
    assert regions(mesh) == {"Ground plane": [0, 1], "Patch": [2, 3]}
    assert len(mesh.basis.length) == 3


def test_a_count_of_zero_is_made_good_but_another_wrong_count_is_refused(tmp_path):
    data = stl_binary(*SQUARE)
    mesh, warned = read(tmp_path / "a.stl", data[:80] + b"\0" + data[81:])
    assert np.array_equal(corners(mesh), EXPECTED)
    assert "counted the facets" in warned[0]
    with pytest.raises(dm.InputError, match="claims 1 triangles and holds 2"):
        read(tmp_path / "a.stl", data[:80] + b"\1" + data[81:])


def test_a_truncated_text_file_is_refused_before_it_is_copied(tmp_path, monkeypatch):
    monkeypatch.delattr("daskmom.io.readers.stl.utf8")
    with pytest.raises(dm.InputError, match="'endsolid' is missing"):
        read(tmp_path / "a.stl", stl(SQUARE[0], np.tile(SQUARE[1], (50, 1)))[:-50])


def test_a_facet_of_four_vertices_is_refused(tmp_path):
    with pytest.raises(dm.InputError, match="three vertices"):
        read(tmp_path / "a.stl", stl(SQUARE[0], np.array([[0, 1, 2, 3]])))
