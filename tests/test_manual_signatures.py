"""The signatures and calls in the manual's tables and inline code, against the functions that they name.

A code span is a signature if it reads as a parameter list and has a bare name, a `*` or a default of None.
It may leave out optional parameters. Any other span is an example, whose calls must fit their functions.
"""

import ast
import inspect
import re
from functools import reduce
from inspect import Parameter
from pathlib import Path

import pytest

import daskmom as dm

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MESH = dm.shapes.strip(1, 0.1, cells=2)


def code_spans(text):
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose)]


def signature_of(name):
    """None for another library's function. A name after `dm.` or `mesh.` must exist."""
    owner, *path = name.split(".")
    if not path:
        found = [getattr(home, name) for home in (dm, dm.shapes, MESH) if hasattr(home, name)]
        return inspect.signature(found[0]) if found else None
    if owner in ("dm", "mesh"):
        return inspect.signature(reduce(getattr, path, dm if owner == "dm" else MESH))
    return None


def shown_parameters(arguments):
    """None if the text between the parentheses is that of an example."""
    try:
        function = eval(f"lambda {arguments}: None", {})
    except (SyntaxError, NameError):
        return None
    shown = list(inspect.signature(function).parameters.values())
    is_signature = "*" in arguments or any(p.default is None or p.default is p.empty for p in shown)
    return shown if is_signature else None


def signature_faults(shown, signature):
    real = signature.parameters
    if unknown := [p.name for p in shown if p.name not in real]:
        yield f"no parameter {unknown[0]}"
        return
    for p in shown:
        if p.kind != real[p.name].kind:
            yield f"{p.name} is {real[p.name].kind.description}"
        if p.default is not p.empty and p.default != real[p.name].default:
            yield f"wrong default of {p.name}"
    names = [p.name for p in shown]
    positional = [name for name in names if real[name].kind == Parameter.POSITIONAL_OR_KEYWORD]
    if names != [name for name in real if name in names] or positional != list(real)[: len(positional)]:
        yield "wrong order"
    for p in real.values():
        if p.name not in names and p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{p.name} is missing"


def example_faults(span):
    try:
        tree = ast.parse(span)
    except SyntaxError:
        if span.startswith(("dm.", "mesh.")) and "(" in span:
            yield "neither a signature nor a call"
        return
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        name = ast.unparse(call.func)
        if "(" not in name and (signature := signature_of(name)):
            try:
                signature.bind(*call.args, **{keyword.arg: keyword.value for keyword in call.keywords})
            except TypeError as error:
                yield str(error)


def faults(span):
    match = re.fullmatch(r"([\w.]+)\((.*)\)", span)
    if match and (signature := signature_of(match[1])) and (shown := shown_parameters(match[2])):
        return list(signature_faults(shown, signature))
    return list(example_faults(span))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_signatures_and_calls_in_the_text_match_the_code(page):
    spans = code_spans(page.read_text(encoding="utf-8"))
    assert {span: found for span in spans if (found := faults(span))} == {}


@pytest.mark.parametrize(
    ("span", "fault"),
    [
        ("strip(length, width, cells=40)", "cells is keyword-only"),
        ("dm.Port(at=None, direction=None, ends=None)", "ends is keyword-only"),
        ("dm.max_gain(operators, theta, phi, *, polarization=None)", "polarization is positional or keyword"),
        ("dm.t_matrix(ops)", "no parameter ops"),
        ("dm.far_field(result, phi, theta)", "wrong order"),
        ("dm.save(dataset, path, overwrite=False)", "wrong order"),
        ("dm.t_matrix(operators, *, origin=None, lmax=None)", "wrong order"),
        ("dm.shapes.sphere(radius, *, subdivisions=2)", "wrong default of subdivisions"),
        ("mesh.split(at)", "direction is missing"),
        ("dm.Conductor(5.8e7, 35e-6)", "too many positional arguments"),
        ("dm.solve(operators, excitations, *)", "neither a signature nor a call"),
    ],
)
def test_each_kind_of_mismatch_is_found_in_a_table(span, fault):
    (found,) = code_spans(f"```python\nskipped = 1\n```\n\n| `{span}` | text |")
    assert faults(found) == [fault]


def test_a_function_that_does_not_exist_is_not_skipped():
    with pytest.raises(AttributeError, match="cone"):
        faults("dm.shapes.cone(radius)")
