"""Whole studies of conductors whose mesh was not made for its port.

The expected impedances are those of the same surfaces with a run of edges drawn in for the gap.
"""

import html
import shutil

import pytest
from mesh_files import CASES, gmsh_session
from studies import PORT, planned, refusal, succeeding, written

import daskmom as dm

ALONG_Z = '[[port]]\nat = [0, 0, 0]\ndirection = "z"\n'
TUBE = """frequency = "1.5 GHz"
[mesh]
shape = "cylinder"
radius = "1.5 mm"
length = "100 mm"
segments = 20
cells = 11
"""


def run(folder, text):
    """The impedance, what the command said, and the report."""
    said = succeeding("run", written(folder, text))
    results = folder / "results" / "study"
    page = html.unescape((results / "report.html").read_text(encoding="utf-8"))
    return dm.open(results / "solve.zarr").Z_in.values.item(), said, page


def test_a_finely_meshed_strip_is_fed_as_it_is(tmp_path):
    mesh = '[mesh]\nshape = "strip"\nlength = "1 m"\nwidth = "10 cm"\ncells = 300\n'
    impedance, said, page = run(tmp_path, f'frequency = "142 MHz"\n{mesh}{PORT}')
    assert impedance == pytest.approx(85.89 - 0.63j, abs=0.01)
    assert "changed" not in said
    assert "changed the mesh" not in page


def test_a_tube_without_a_ring_of_edges_is_split(tmp_path):
    impedance, said, page = run(tmp_path, TUBE + ALONG_Z)
    assert impedance == pytest.approx(104.8 + 33.3j, rel=0.03)
    assert "mesh.split" in said
    assert "mesh.split" in page
    assert "mesh.split" in succeeding("info", tmp_path / "study.toml")
    assert "mesh.split" in succeeding("info", tmp_path / "results" / "study" / "solve.zarr")


def test_two_rods_from_a_cad_file_are_bridged(tmp_path):
    with gmsh_session():
        shutil.copy(CASES / "two_rods.step", tmp_path)
    mesh = '[mesh]\nfile = "two_rods.step"\nedge_length = "4 mm"\n'
    impedance, said, page = run(tmp_path, f'frequency = "1.4 GHz"\n{mesh}{ALONG_Z}')
    assert impedance == pytest.approx(79.6 + 3.5j, rel=0.03)
    assert "mesh.bridged" in said
    assert "mesh.bridged" in page


def test_a_load_gets_a_gap_too(tmp_path):
    load = '[[load]]\nat = [0, 0, "20 mm"]\ndirection = "z"\nresistance = 10\n'
    changes = planned(tmp_path, TUBE + ALONG_Z + load).mesh_changes
    assert [change.split(",")[0] for change in changes] == ["For port 1", "For load 1"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("[[load]]\nbasis = [3]\nresistance = 10\n", "placed by basis"),
        (f"[[material]]\nsurface_impedance = {[0.1] * 440}\n", "for each triangle"),
    ],
    ids=["basis", "triangles"],
)
def test_a_study_that_counts_on_the_numbering_keeps_its_mesh(tmp_path, table, cause):
    assert cause in refusal("run", written(tmp_path, TUBE + ALONG_Z + table))
