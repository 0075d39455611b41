"""The site: the README, the guides and the API reference.

With the `docs` extra installed, build it by

    sphinx-build -W --keep-going docs build/site
"""

import os
import re
import shutil
from pathlib import Path

import daskmom

DOCS = Path(__file__).resolve().parent
README = DOCS.parent / "README.md"

project = "daskmom"
release = daskmom.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["templates"]
exclude_patterns = ["templates"]
default_role = "py:obj"
# Dashes and quotation marks are typed as they are meant, and `--workers` must stay two hyphens.
smartquotes = False

myst_heading_anchors = 6

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autosummary_ignore_module_all = False
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_aliases = {
    **{name: f"daskmom.{name}" for name in daskmom.__all__},
    "Basis": "daskmom.mesh.basis.Basis",
    "Summary": "daskmom.io.store.Summary",
    "float": "float",  # The default alias needs the inventory of Python, which is online.
}
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"daskmom {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def relinked(text, folder):
    """Markdown from `folder`, whose links suit a repository host, with links that suit the site."""

    def link(match):
        label, file, heading = match.groups("")
        target = (folder / file).resolve()
        if target.is_dir():  # A site can offer a file for download, but not a folder.
            return label
        return f"[{label}]({'index.md' if target == README else os.path.relpath(target, DOCS)}{heading})"

    # Code is left alone, since `a[i](x)` looks like a link.
    parts = re.split(r"(?ms)(^```.*?^```)", text)
    parts[::2] = [re.sub(r"\[([^][]*)\]\(([\w./-]+)(#[^)]*)?\)", link, part) for part in parts[::2]]
    return "".join(parts)


def relink_page(app, name, source):
    if (DOCS / f"{name}.md").exists():
        source[0] = relinked(source[0], (DOCS / name).parent)


def relink_included(app, path, parent, source):
    source[0] = relinked(source[0], (DOCS / path).parent)


def skip_tuple_field(app, what, name, member, skip, options):
    """The fields of a named tuple are described under Attributes."""
    return skip or (member.__doc__ or "").startswith("Alias for field")


def setup(app):
    # The page of a name that has gone would otherwise stay, and fail the build.
    shutil.rmtree(DOCS / "api", ignore_errors=True)
    app.connect("source-read", relink_page)
    app.connect("include-read", relink_included)
    app.connect("autodoc-skip-member", skip_tuple_field)
