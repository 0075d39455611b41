"""The project's own source files."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]


def source_modules(folder):
    """The files of `kernels`, `graph` or `daskmom`, by the names under which they are imported."""
    modules = {}
    for path in (ROOT / folder).rglob("*.py"):
        parts = [part for part in path.relative_to(ROOT).with_suffix("").parts if part != "__init__"]
        if parts[:2] not in (["daskmom", "graph"], ["daskmom", "kernels"]):
            modules[".".join(parts if folder == "daskmom" else ["daskmom", *parts])] = path
    return modules


def imports_of(path):
    """The full name of all that a file imports, also inside functions."""
    names = set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return names
