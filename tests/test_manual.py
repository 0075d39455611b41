"""The examples of the README, the tutorials and the page on the architecture, and the manual's links."""

import re
import tomllib
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
import xarray as xr
from studies import succeeding

import daskmom as dm
from daskmom.assembly.catalogue import OPERATORS
from daskmom.graph.solvers.catalogue import SOLVERS
from daskmom.model.recipes import identity_of
from daskmom.study.plan import Plan

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.filterwarnings("error::daskmom.AccuracyWarning", "error::daskmom.MeshWarning")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a page's Python in an empty folder, and gives the variables that it leaves."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        variables = {"__name__": "__main__"}
        exec("\n".join(blocks(page, "python")), variables)
        return variables

    return run


def test_the_readme_s_python_finds_the_impedance_that_it_quotes(run):
    assert run("README.md")["Z_in"] == pytest.approx(73.4555 + 3.2273j, rel=1e-3)
    assert list(dm.open("operators.zarr").data_vars) == ["Z", "W"]


def test_the_readme_s_commands_run_a_study_that_exists_and_the_tests_of_ci():
    study, tests = blocks("README.md", "sh")
    assert (ROOT / study.split()[-1]).is_file()
    assert (ROOT / ".ci/run").read_text().endswith(tests)


def test_the_tutorial_s_python_and_its_study_find_what_the_text_says(run):
    found = run("docs/tutorial.md")
    assert found["best"] == pytest.approx(1e9, rel=0.03)
    assert 1.76 < found["peak_dBi"] < 5.16  # Between a short dipole and a monopole on an infinite plane.
    assert np.sign(found["eigenvalues"]).tolist() == [-1, -1, 1]
    assert found["lowest_Q"] == pytest.approx(36.3675, rel=0.01)

    Path("monopole.toml").write_text(blocks("docs/tutorial.md", "toml")[0], encoding="utf-8")
    succeeding("run", "monopole.toml")
    assert np.allclose(dm.open("results/monopole/solve.zarr").Z_in, found["solution"].Z_in, rtol=1e-5)


def test_the_chassis_has_the_bounds_and_the_shape_that_the_text_says(run):
    found = SimpleNamespace(**run("docs/chassis.md"))
    first, *others = found.modes.eigenvalue.values[0]
    assert first < 0 and abs(first) < 0.1 * np.abs(others).min()
    assert [round(each.Q.item(), 1) for each in (found.bound, found.whole)] == [7.7, 5.3]
    Q, loss = found.front.Q.values[0], found.front.dissipation_factor.values[0]
    assert (Q[-1] / Q[0], loss[0] / loss[-1]) == pytest.approx((1.5, 7), rel=0.05)
    assert 1 < found.shape.Q / found.bound.Q < 1.15
    assert found.changes.sensitivity.min() > -1e-6 and found.weights.power_share[0, 0] > 0.9
    assert found.antenna.Z_in.sel(frequency=700e6).values == pytest.approx(found.shape.Z_in.values, rel=1e-4)

    # The shipped study has the tables that the page quotes, and so poses the same search.
    plan, quoted = Plan(ROOT / "configs/chassis.toml"), tomllib.loads(blocks("docs/chassis.md", "toml")[0])
    assert quoted.pop("region") == plan.document.tables["region"]
    assert all(table.items() <= plan.document.tables[name].items() for name, table in quoted.items())
    [search] = [product for product in plan.outputs.products if product.name == "optimize_shape"]
    assert identity_of(plan.result(search, {}), "kept") == identity_of(
        dm.optimize_shape(found.ops, found.feed, region="antenna", generations=3), "kept"
    )


def test_an_operator_that_is_added_as_described_is_right_and_can_be_saved(run):
    mesh = dm.shapes.sphere(1, subdivisions=1).moved((1, 2, 3))
    with patch.dict(OPERATORS), patch.dict(SOLVERS):
        run("docs/architecture.md")
        dm.save(dm.operators(mesh, 1e7, chunk=50), "radial.zarr", ["radial"])
    # By parts, ∫ r·ψ = −½ ∫ r² ∇·ψ, and the midpoints of the edges integrate r² exactly.
    corners = mesh.nodes[mesh.triangles]
    squares = (((corners + np.roll(corners, 1, axis=1)) / 2) ** 2).sum(axis=2).mean(axis=1)
    expected = -mesh.basis.length / 2 * (squares[mesh.basis.triangles] @ [1, -1])
    assert np.allclose(dm.open("radial.zarr").radial, expected)


def test_a_solver_that_is_added_as_described_serves_ports_waves_edits_and_studies(run):
    ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [1e8, 1.4e8], surface_impedance=0.1)
    port, study = dm.Port((0, 0, 0), (1, 0, 0)), blocks("docs/tutorial.md", "toml")[0]
    analyses = [
        lambda method: dm.solve(ops, port, method=method)[["Z_in", "Q", "efficiency"]],
        lambda method: dm.solve(ops.assign(Z=ops.Z + 0.1 * ops.Psi), port, method=method)[["Z_in"]],
        lambda method: dm.monostatic_rcs(ops, 1, 0.5, method=method)[["F"]],
        lambda method: dm.t_matrix(ops, method=method),
    ]
    with patch.dict(OPERATORS), patch.dict(SOLVERS):
        run("docs/architecture.md")
        for analysis in analyses:
            assert analysis("qr").method == "qr" and analysis("auto").method == "direct"
            xr.testing.assert_allclose(analysis("qr"), analysis("direct"), rtol=1e-8, atol=1e-12)
        Path("qr.toml").write_text(f'{study}\n[solve]\nmethod = "qr"\n', encoding="utf-8")
        succeeding("run", "qr.toml")
    assert dm.open("results/qr/solve.zarr").method == "qr"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles], heading
