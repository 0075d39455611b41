import numpy as np
import pytest
from mesh_files import SQUARE, card, corners, read, regions

import daskmom as dm

GRIDS = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,1.,1.,0.\nGRID,4,,0.,1.,0.\n"
ELEMENTS = "CTRIA3,1,1,1,2,3\nCTRIA3,2,1,1,3,4\n"
FORMS = ["small", "large", "free"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.nas"


def position_of(path, grid):
    """Where the cards put grid 9."""
    mesh, _ = read(path, "GRID,1,0,70.,0.,0.\nGRID,2,0,0.,90.,10.\nCTRIA3,1,1,9,1,2\n" + grid)
    return corners(mesh)[0, 0]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("1.5-3", 1.5e-3),
        ("1.5D-3", 1.5e-3),
        ("-1.5+1", -15),
        ("-.5-1", -0.05),
        ("1.-3", 1e-3),
        ("+2.e+0", 2),
        ("1.5d1", 15),
        ("7", 7),
        ("", 0),
    ],
)
def test_reals_are_read_in_every_spelling(path, form, written, value):
    assert position_of(path, card(form, "GRID", 9, "", written, written, written)).tolist() == [value] * 3


@pytest.mark.parametrize(
    "grid",
    [
        "GRID           9        1.250000-2.500003.750000",
        "GRID    9               1.25    -2.5    3.75",
        "GRID\t9\t\t1.25\t-2.5\t3.75",
        "grid           9       0    1.25    -2.5    3.75       0                 seq 17 and more",
        "GRID*                  9                 1.250000000E+00-2.500000000E+00       9\n"
        "*      9 3.750000000E+00",
        "GRID*   9               0               1.25            -2.5            *N9\n*N9     3.75",
        "GRID*   9                               1.25            -2.5\n$ between\n\n*       3.75",
        "GRID *  9                               1.25            -2.5\n+       3.75",
        "GRID*   9                               1.25            -2.5            +A\n*B      3.75",
        "GRID*,9,,1.25,-2.5\n*,3.75",
        "GRID*,9,,1.25,-2.5,+G9\n*G9,3.75",
        "GRID*,9,,1.25,-2.5,3.75",
        "GRID      , 9 , , 1.25 , -2.5 , 3.75 $ a comment, with commas",
        "GRID,9,,1.2500000000000000000000,-2.5,3.75,,,,",
        " GRID,9,,1.25,-2.5,3.75",
        "\tGRID,9,,1.25,-2.5,3.75",
        f"GRID*   {9:<32}{1.25:<16}{-2.5:<16}3.75",
        f"GRID*   {9:<32}{1.25:16}{-2.5:16}{3.75:16}",
        f"GRID*   {9:<32}{1.25:16}{-2.5:16}+1.1\n*1.1    3.75",
    ],
)
def test_fields_are_found_in_every_layout(path, grid):
    assert position_of(path, grid + "\n").tolist() == [1.25, -2.5, 3.75]


def test_a_continuation_finds_its_card_by_the_marker(path):
    first = [f"GRID*   {n:<32}{'1.':<16}{'2.':<16}+G{n}\n" for n in (9, 8)]
    assert position_of(path, "".join(first) + "*G9     3.\n*G8     4.\n").tolist() == [1, 2, 3]


def test_sparse_ids_elements_first_and_no_begin_bulk(path):
    ids = [99999999, 7, 1200, 31]
    text = "".join(card("small", "CTRIA3", n + 1, 5, *np.take(ids, face)) for n, face in enumerate(SQUARE[1]))
    text += "".join(card("small", "GRID", n, "", *point) for n, point in zip(ids, SQUARE[0], strict=True))
    mesh, warned = read(path, text)
    assert np.array_equal(mesh.nodes, SQUARE[0])
    assert np.array_equal(mesh.triangles, SQUARE[1])
    assert warned == []


def test_a_deck_that_opens_with_long_comments_needs_no_suffix(path):
    mesh, _ = read(path.with_suffix(".dat"), "$ A preprocessor's banner\n" * 300 + GRIDS + ELEMENTS)
    assert np.array_equal(mesh.triangles, SQUARE[1])


def test_elements_after_enddata_are_reported(path):
    _, warned = read(path, GRIDS + ELEMENTS + "ENDDATA\nCTRIA3,3,1,1,2,4\n")
    assert warned == ["model.nas: ignored the elements after ENDDATA, from 'CTRIA3,3,1,1,2,4' on."]


def test_control_sections_and_text_after_enddata_are_not_read(path):
    control = "SOL 101\nCEND\nTITLE = GRID, 1\n  GRID = ALL\nBEGIN BULK\n"
    mesh, warned = read(path, control + GRIDS + ELEMENTS + "ENDDATA 4f2a\nGRID,1,,5.,5.,5.\n")
    assert np.array_equal(mesh.nodes, SQUARE[0])
    assert warned == []


def test_unknown_cards_are_skipped_with_their_continuations_and_named_once(path):
    extra = "MAT1,1,2.+11,,.3,,,,,+M\n+M,1.,2.\nPSHELL         1       1     0.1\n        0.5\nPSHELL,2,1\n"
    mesh, warned = read(path, GRIDS + extra + ELEMENTS)
    assert len(mesh.triangles) == 2
    assert warned == ["model.nas: ignored the cards 'PSHELL' (2), 'MAT1' (1)."]


def test_property_ids_are_regions_and_bars_along_edges_are_curves(path):
    mesh, warned = read(path, GRIDS + "CTRIA3,1,12,1,2,3\nCTRIA3,2,0,1,3,4\nCBAR,3,12,1,3,0.,0.,1.\n")
    assert regions(mesh) == {"0": [1], "12": [0]}
    assert mesh.curves["curve 12"].tolist() == [[0, 2]]
    assert warned == []


def test_wire_segments_are_reported(path):
    _, warned = read(path, GRIDS + ELEMENTS + "GRID,5,,0.,0.,1.\nCBAR,3,1,1,5\n")
    assert "ignored 1 line element" in warned[0]


@pytest.mark.parametrize("form", FORMS)
def test_a_hexahedron_runs_over_continuations(path, form):
    points = np.vstack([SQUARE[0], SQUARE[0] + [0, 0, 2]])
    grids = "".join(card(form, "GRID", n, "", *point) for n, point in enumerate(points, 1))
    mesh, _ = read(path, grids + card(form, "CHEXA", 1, 3, *range(1, 9)))
    assert mesh.areas.sum() == pytest.approx(10)
    assert regions(mesh) == {"3": list(range(12))}


def test_second_order_shells_give_their_corners(path):
    more = "GRID,5,,2.,0.,0.\nGRID,6,,.5,0.,0.\n"
    mesh, warned = read(path, GRIDS + more + "CQUAD8,1,1,1,2,3,4,6,,+\n+,,,.1\nCTRIA6,2,1,2,5,3\n")
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3], [1, 4, 2]]
    assert "corners of 1 higher-order element" in warned[0]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [
        ("R", (1.0, 2.0, 3.0), (13, 21, 32)),
        ("C", (2.0, 90.0, 3.0), (13, 20, 32)),
        ("S", (2.0, 60.0, 180.0), (11, 20 - 3**0.5, 30)),
    ],
)
def test_grids_are_carried_from_their_system_to_the_basic_one(path, form, kind, given, expected):
    # The origin is (10, 20, 30), z points along the basic x, and x along the basic y.
    system = card(form, f"CORD2{kind}", 5, "", 10.0, 20.0, 30.0, 12.0, 20.0, 30.0, 11.0, 25.0, 30.0)
    assert position_of(path, card(form, "GRID", 9, 5, *given) + system) == pytest.approx(expected)


def test_systems_nest_and_may_rest_on_grids_or_on_the_default(path):
    shifted = "CORD2R,5,,1.,0.,0.,1.,0.,1.\n,2.,0.,0.\n"
    on_grids = "GRID,6,5,0.,2.,0.\nGRID,7,5,0.,2.,1.\nGRID,8,5,0.,3.,0.\nCORD1R,4,1,2,6,6,6,7,8\n"
    nested = "CORD2R,7,6,0.,0.,3.,0.,0.,4.\n,1.,0.,3.\n"
    assert position_of(path, shifted + on_grids + nested + "GRDSET,,7\nGRID,9,,1.,0.,0.\n") == pytest.approx(
        [1, 3, 3]
    )


def test_included_files_are_read_from_beside_the_model(path):
    (path.parent / "Sub folder").mkdir()
    (path.parent / "Sub folder" / "Grids.blk").write_text(GRIDS.rstrip(), encoding="utf-16")
    mesh, _ = read(path, "include 'Sub folder\\\n   Grids.blk'\n" + ELEMENTS)
    assert np.array_equal(mesh.nodes, SQUARE[0])


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("GRID,5,8,1.,1.,1.", "coordinate system 8"),
        ("GRID,5,8,1.,1.,1.\nCORD2R,8,8,0.,0.,0.,0.,0.,1.\n,1.", "in terms of itself"),
        ("GRID,5,8,1.,1.,1.\nCORD2R,8,,0.,0.,0.,0.,0.,1.", "in a line"),
        ("GRID,5,8,1.,1.,1.\nCORD1R,8,1,2,3\nCORD1R,8,1,2,4", "defined twice"),
        ("GRID,5,8,1.,1.,1.\nCORD1R,8,1,2,77", "grid 77"),
        ("GRID,4,,0.,2.,0.", "Node 4 is defined twice"),
        ("GRID,5,,1.E999,0.,0.", "Node 5 .* not finite"),
        ("GRID           5             0,5     1,0     0,0", "comma"),
        ("GRID 5 0 1. 1. 1.", "columns of 8"),
        ("GRID    5       0       1. 2. 3.", "'1. 2. 3.'"),
        ("GRID*   5                               1.              1.\n+        1.237500000E-02", "Field 7"),
        (f"GRID*   {5:<32}{'1.':<16}1.\n{'3.0':>24}", "Field 7"),
        ("GRID\t5\t\t1.000000\t2.000000\t0.000000", "out of place"),
        ("GRID,5,,1.,2.,\n,3.", "out of place"),
        ("GRID*,5,,1.,2.,\n3.", "out of place"),
        (f"GRID*   {5:<32}{'1.':<16}1.\n* 1.23456789E-02", "out of place"),
        (f"GRID*   {5:<32}{'1.':<16}1.\n*      -1.234567890E-02", "out of place"),
        ("CORD2R,8,,1.,2.,0.,1.,2.,1.,\n5.,2.,0.", "out of place"),
        ("        CTRIA3  3       1       1       2       4", "first column"),
        ("CTRIA3\N{NO-BREAK SPACE},3,1,1,2,4", "columns of 8"),
        ("CTRIA3,3,1,1,2,66", "node 66"),
        ("CTRIA3,3,1,1,2", "Field 6 .*CTRIA3,3"),
        ("=,*1,=,*1.", "Replication"),
        ("BEGIN SUPER=1", "Superelements"),
        ("INCLUDE 'gone.blk'", "gone.blk.*no such file"),
        ("INCLUDE model.nas", "include each other"),
    ],
)
def test_what_could_be_misread_is_refused(path, more, cause):
    with pytest.raises(dm.InputError, match=cause):
        read(path, GRIDS + ELEMENTS + more + "\n")


@pytest.mark.parametrize("start", ["BEGIN BULK\n", "$ NASTRAN file\n$ Number of segments:   0\n"])
def test_bulk_data_that_is_begun_must_be_ended(path, start):
    with pytest.raises(dm.InputError, match="no ENDDATA"):
        read(path, start + GRIDS + ELEMENTS)


def test_a_deck_without_marks_shows_a_cut_by_its_columns_or_its_unused_grids(path):
    grids = GRIDS.replace("GRID,4,", "GRID,24,")
    elements = card("small", "CTRIA3", 1, 1, 1, 2, 3) + card("small", "CTRIA3", 2, 1, 1, 3, 24)
    from_the_left = "".join(f"CTRIA3  {a:<8}1       1       {a:<8}{b:<8}\n" for a, b in [(2, 3), (3, 24)])
    assert read(path, grids + elements[:-1])[1] == read(path, grids + from_the_left.rstrip())[1] == []
    with pytest.raises(dm.InputError, match="cut short"):
        read(path, grids + elements[:-2])
    assert "may be cut short" in read(path, grids + elements[: elements.rindex("CTRIA3")])[1][0]
