"""The page, with a section for each result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
from jinja2 import StrictUndefined, Template

from daskmom import __version__
from daskmom.errors import InputError
from daskmom.mesh.surface import fingerprint
from daskmom.output_files import PathLike, checked_target, drafted
from daskmom.present.report import gallery, tables
from daskmom.present.report.images import Picture, rendered
from daskmom.present.summary.figures import SMALL, featured_frequency, key_figures
from daskmom.present.summary.selection import mesh_of, with_values
from daskmom.present.summary.warnings import warnings_of
from daskmom.present.summary.wording import heading_of, number, printable, quantity

# Currents up to this size are computed with the rest, which spares a lazy result a second solve.
_MOST_BYTES_OF_CURRENTS = 2**28


class Section(NamedTuple):
    """All of it is plain text, which the template escapes."""

    heading: str
    scope: str
    notices: list[str]
    figures: list[tuple[str, str]]
    pictures: list[Picture]
    tables: list[tables.Table]


def write_report(
    results: xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset],
    path: PathLike,
    *,
    title: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write one HTML page with the key figures, plots and tables of any results. It needs no other file.

    Parameters
    ----------
    results
        A dataset, a list of them, or a mapping from headings to them. Lazy results are computed as far as the
        page shows them. Operators are only listed.
    path
        Ends in .html or .htm.
    title
        The page's title. The default is the file's name without its ending.
    overwrite
        Whether to replace an existing file. By default that is an `InputError`.

    Returns
    -------
    pathlib.Path
        The file, which gets its name only once it is whole.

    Notes
    -----
    Currents and patterns are shown at the sample nearest to the first port's best-matched resonance, or else
    at its best match, or else in the middle of the sweep. To show another, pass a selection of frequencies.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> page = dm.write_report({"Strip dipole": solution}, "dipole.html")
    >>> "Resonance" in page.read_text(encoding="utf-8")
    True
    """
    target = checked_target(path, overwrite, ".html", ".htm")
    named = [(heading, _computed(result)) for heading, result in _named(results)]
    sections = list(_sections(named))
    source = files("daskmom.present.report").joinpath("page.html").read_text(encoding="utf-8")
    template = Template(source, autoescape=True, trim_blocks=True, undefined=StrictUndefined)
    page = template.render(title=printable(title or target.stem), version=__version__, sections=sections)
    with drafted(target, overwrite) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    return target


def _named(results: Any) -> list[tuple[str, xr.Dataset]]:
    if isinstance(results, Mapping) and not isinstance(results, xr.Dataset):
        pairs = list(results.items())
    else:
        pairs = [("", each) for each in (results if isinstance(results, list | tuple) else [results])]
    if not pairs:
        raise InputError("There is nothing to report. Give at least one result.")
    for _, result in pairs:
        if not isinstance(result, xr.Dataset):
            raise InputError(
                f"A report is made of datasets, such as dm.open gives, not {type(result).__name__}."
            )
        if not {"frequency", "ka"} <= result.coords.keys():
            raise InputError("A report needs the coordinates frequency and ka, which this dataset has lost.")
    return [(printable(heading or heading_of(result)), result) for heading, result in pairs]


def _computed(result: xr.Dataset) -> xr.Dataset:
    is_unsaved = "cost" in result.encoding
    with_currents = is_unsaved and "I" in result and result.I.nbytes <= _MOST_BYTES_OF_CURRENTS
    return with_values(result, *SMALL, *["I"] * with_currents)


def _sections(named: list[tuple[str, xr.Dataset]]) -> Iterator[Section]:
    """Results of one structure show its mesh once, and the frequency that its solution features."""
    solutions = {fingerprint(mesh_of(result)): result for _, result in named[::-1] if "Z_in" in result}
    seen = set()
    for heading, result in named:
        structure = fingerprint(mesh_of(result))
        leading = result if "Z_in" in result else solutions.get(structure, result)
        frequency = featured_frequency(result, featured_frequency(leading))
        yield _section(heading, result, frequency, with_mesh=structure not in seen)
        seen.add(structure)


def _section(heading: str, result: xr.Dataset, frequency: float, with_mesh: bool) -> Section:
    changes = result.attrs.get("mesh_changes") if with_mesh else None
    return Section(
        heading,
        _scope(result),
        [*([printable(f"The study changed the mesh. {changes}")] if changes else []), *warnings_of(result)],
        key_figures(result, frequency),
        [rendered(sketch) for sketch in gallery.sketches(result, frequency, with_mesh)],
        list(tables.tables(result, frequency, with_mesh)),
    )


def _scope(result: xr.Dataset) -> str:
    frequency, ka = result.frequency.values, result.ka.values
    band = f"{quantity(frequency[0], 'Hz', 6)}, ka = {number(ka.flat[0], 3)}"
    if len(frequency) > 1:
        ends = " to ".join(quantity(f, "Hz", 6) for f in frequency[[0, -1]])
        band = f"{len(frequency):,} frequencies from {ends}, ka = {number(ka[0], 3)} to {number(ka[-1], 3)}"
    parts = [band, f"{len(mesh_of(result).basis.length):,} unknowns"]
    parts += [f"{name} {result.attrs[name]}" for name in ("tolerance", "method") if name in result.attrs]
    return " · ".join(parts)
