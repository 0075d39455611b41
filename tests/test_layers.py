import ast
import tomllib
from pathlib import Path

import pytest
from sources import imports_of, source_modules

import daskmom as dm

ROOT = Path(__file__).parent.parent


# Each may import only those before it.
ORDER = """
    kernels.constants kernels.budget kernels.jit kernels.geometry kernels.quadrature kernels.linalg
    kernels.integrals kernels.fields kernels.sparse kernels.compression kernels.optimization
    kernels.spectral kernels.topology
    graph.core graph.runtime graph.operators graph.solvers
    errors output_files validation mesh shapes model assembly analysis
    present.summary present.plot present.report plot
    cluster io.readers io.export io.store study cli __main__
""".split()  # noqa: SIM905
UNKNOWN = {"kernels": {"dask", "distributed", "xarray"}, "graph": {"xarray"}}


def rank(module):
    """None for the package itself, whose names load on first use, and for a folder of layers."""
    return next((n for n, layer in enumerate(ORDER) if f"{module}.".startswith(f"daskmom.{layer}.")), None)


@pytest.mark.parametrize("folder", ["kernels", "graph", "daskmom"])
def test_imports_go_down_only(folder):
    for module, path in source_modules(folder).items():
        imported = imports_of(path) - {"daskmom", "daskmom.__version__"}
        if rank(module) is None:
            assert module == "daskmom" or not imported, f"{module} is in no layer"
            continue
        for other in imported:
            assert other.split(".")[0] not in UNKNOWN.get(folder, ()), f"{module} imports {other}"
            if other.startswith("daskmom."):
                assert rank(other) is not None and rank(other) <= rank(module), f"{module} imports {other}"


def test_tests_mirror_the_source():
    packages = {module for folder in ("kernels", "graph", "daskmom") for module in source_modules(folder)}
    for path in (ROOT / "tests").rglob("test_*.py"):
        assert ".".join(["daskmom", *path.parent.relative_to(ROOT / "tests").parts]) in packages, path


def test_every_public_name_loads_and_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in dm.__all__:
        assert getattr(dm, name).__doc__, name
        assert f"dm.{name}" in manual, name


def test_editors_see_the_same_public_names():
    tree = ast.parse((ROOT / "daskmom/__init__.py").read_text(encoding="utf-8"))
    block = next(node for node in tree.body if isinstance(node, ast.If))
    assert {alias.name for node in block.body for alias in node.names} == set(dm.__all__)


def test_a_wheel_holds_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(["daskmom", *path.parent.relative_to(ROOT).parts]).replace("daskmom.daskmom", "daskmom")
        for folder in ("daskmom", "graph", "kernels")
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert set(listed) == found
