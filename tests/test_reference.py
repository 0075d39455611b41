"""The docstrings of the public names: they are complete, their examples run, and the site lists them."""

import doctest
import inspect
import pydoc
import re
from functools import cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import daskmom as dm
from daskmom.io.store import Summary
from daskmom.mesh.basis import Basis

DOCS = Path(__file__).parent.parent / "docs"

# What has a page of its own in the reference, by its name below `daskmom`.
PAGES = {
    **{name: getattr(dm, name) for name in dm.__all__},
    **{f"shapes.{name}": getattr(dm.shapes, name) for name in dm.shapes.__all__},
    **{f"plot.{name}": getattr(dm.plot, name) for name in dm.plot.__all__},
    "io.store.Summary": Summary,
    "mesh.basis.Basis": Basis,
}
MEMBERS = {
    f"{name}.{attribute}": member
    for name, kind in PAGES.items()
    if inspect.isclass(kind)
    for attribute, member in inspect.getmembers(kind)
    if not attribute.startswith("_")
    and (
        inspect.isfunction(member)
        or inspect.ismethod(member)
        or isinstance(member, property | cached_property)
    )
}
PUBLIC = PAGES | MEMBERS
CALLED = {
    name: getattr(value, "fget", getattr(value, "func", value))
    for name, value in PUBLIC.items()
    if not (inspect.ismodule(value) or (inspect.isclass(value) and issubclass(value, Exception)))
}
FUNCTIONS = [name for name, value in CALLED.items() if not inspect.isclass(value)]


def section(name, title):
    """The text under a heading of a NumPy-style docstring, which is empty if there is no such heading."""
    _, *parts = re.split(r"^(.+)\n-{3,}\n", inspect.getdoc(PUBLIC[name]) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True)).get(title, "")


def entries(text):
    """The names in a section that have a description below them."""
    heads = re.findall(r"^(\S.*)\n    \S", text, re.MULTILINE)
    return [name.lstrip("*") for head in heads for name in head.split(", ")]


@pytest.fixture
def empty_folder_without_screen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.filterwarnings("error::daskmom.AccuracyWarning", "error::daskmom.MeshWarning")
@pytest.mark.usefixtures("empty_folder_without_screen")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_shows_what_it_gives(name):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]) or "", {}, name, None, 0)
    assert section(name, "Examples").startswith(">>> import daskmom as dm\n")
    assert any(example.want for example in test.examples), "The example shows no value."
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", CALLED)
def test_the_described_parameters_are_those_of_the_signature(name):
    title = "Attributes" if hasattr(CALLED[name], "_fields") else "Parameters"
    expected = [parameter for parameter in inspect.signature(CALLED[name]).parameters if parameter != "self"]
    assert entries(section(name, title)) == expected


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_is_returned_is_described(name):
    returns_something = inspect.signature(CALLED[name]).return_annotation not in (None, "None")
    assert bool(entries(section(name, "Returns"))) == returns_something


def test_every_variable_of_every_result_is_described():
    mesh = dm.shapes.sphere(1, subdivisions=0)
    ops = dm.operators(mesh, 1e7, theta=0, phi=0, points=(0, 0, 2), surface_impedance=1 + 1j)
    solution = dm.solve(ops, [dm.Port(basis=0), dm.PlaneWave(0, 0)], terminated=True)
    results = {
        "operators": ops,
        "solve": solution,
        "drive": dm.drive(solution, [1]),
        "envelope_correlation": dm.envelope_correlation(solution),
        "far_field": dm.far_field(solution, 0, 0),
        "near_field": dm.near_field(solution, (0, 0, 2)),
        "surface_current": dm.surface_current(solution),
        "spherical_waves": dm.spherical_waves(solution),
        "shell_currents": dm.shell_currents(ops),
        "monostatic_rcs": dm.monostatic_rcs(ops, 0, 0),
        "t_matrix": dm.t_matrix(ops),
        "characteristic_modes": dm.characteristic_modes(ops),
        "min_q": dm.min_q(ops),
        "max_gain": dm.max_gain(ops, 0, 0),
        "max_efficiency": dm.max_efficiency(ops),
        "modal_weights": dm.modal_weights(dm.characteristic_modes(ops), solution),
        "optimal_current": dm.optimal_current(ops, minimize="W", subject_to="R == 1"),
        "pareto": dm.pareto(ops, ("Q", "dissipation_factor")),
        "topology_sensitivity": dm.topology_sensitivity(ops, dm.Port(basis=0)),
        "optimize_shape": dm.optimize_shape(ops, dm.Port(basis=0)),
    }
    makers = {name for name in FUNCTIONS if entries(section(name, "Returns")) == ["xarray.Dataset"]}
    assert makers == {*results, "open", "sweep"}
    for name, result in results.items():
        assert set(result.data_vars) <= set(re.findall(r"``(\w+)``", section(name, "Returns"))), name


@pytest.mark.parametrize("name", PAGES)
def test_help_shows_no_expanded_alias(name):
    text = pydoc.render_doc(PAGES[name], renderer=pydoc.plaintext)
    spelt_out = r"_typing|_Supports|os\.PathLike|Union\[|collections\.abc|xarray\.core|\._axes|ForwardRef"
    assert not re.findall(spelt_out, text)


def test_the_reference_lists_every_public_name_once():
    text = (DOCS / "reference.rst").read_text(encoding="utf-8")
    tables = re.findall(r"^\.\. autosummary::\n(?: +:.*\n)+\n((?: +\S+\n)+)", text, re.MULTILINE)
    assert sorted(name.lstrip("~") for table in tables for name in table.split()) == sorted(PAGES)
