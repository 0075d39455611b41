"""The page, with a section for each result."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
from jinja2 import StrictUndefined, Template

from daskmom import __version__
from daskmom.errors import InputError
from daskmom.mesh.surface import fingerprint
from daskmom.model.sweeps import is_sweep
from daskmom.output_files import PathLike, checked_target, drafted
from daskmom.present.report import gallery, tables
from daskmom.present.report.images import Picture, rendered
from daskmom.present.summary.comparison import comparison_rows, frequency_for, shape_for
from daskmom.present.summary.designs import scope_of
from daskmom.present.summary.figures import featured_frequency, key_figures, small_variables
from daskmom.present.summary.selection import is_over_ground, mesh_of, with_values
from daskmom.present.summary.structure import is_solution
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
        page shows them. Operators are only listed. A `daskmom.sweep` gets a table of its designs.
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
        if not is_sweep(result) and not {"frequency", "ka"} <= result.coords.keys():
            raise InputError("A report needs the coordinates frequency and ka, which this dataset has lost.")
    return [(printable(heading or heading_of(result)), result) for heading, result in pairs]


def _computed(result: xr.Dataset) -> xr.Dataset:
    is_unsaved = "cost" in result.encoding
    if (
        is_sweep(result)
        and result.nbytes <= _MOST_BYTES_OF_CURRENTS
        and "I" not in result
        and "F" not in result
    ):
        return with_values(result, *map(str, result.data_vars))
    with_currents = is_unsaved and "I" in result and result.I.nbytes <= _MOST_BYTES_OF_CURRENTS
    return with_values(result, *small_variables(result), *["I"] * with_currents)


def _sections(named: list[tuple[str, xr.Dataset]]) -> Iterator[Section]:
    """Results of one structure show its mesh once, and the frequency that its solution features."""
    solutions = {_structure(result): result for _, result in named[::-1] if "TARC" in result}
    solutions |= {_structure(result): result for _, result in named[::-1] if is_solution(result)}
    seen, page = set(), [result for _, result in named]
    for heading, result in named:
        structure, frequency = _structure(result), None
        if "frequency" in result.dims:
            leading = result if is_solution(result) else solutions.get(structure, result)
            near = featured_frequency(leading) if "frequency" in leading.dims else None
            frequency = featured_frequency(result, frequency_for(result, page, near))
        with_mesh = structure not in seen and not is_sweep(result)
        yield _section(heading, result, frequency, with_mesh, page)
        seen.add(structure)


def _structure(result: xr.Dataset) -> tuple[str, bool]:
    """What the results of one structure, or the sweeps of the same designs, have in common."""
    return scope_of(result) if is_sweep(result) else fingerprint(mesh_of(result)), is_over_ground(result)


def _section(
    heading: str, result: xr.Dataset, frequency: float | None, with_mesh: bool, page: list[xr.Dataset]
) -> Section:
    changes = result.attrs.get("mesh_changes") if with_mesh else None
    return Section(
        heading,
        _scope(result),
        [
            *([printable(f"The study changed the mesh. {changes}")] if changes else []),
            *warnings_of(result, page),
        ],
        []
        if is_sweep(result)
        else [*key_figures(result, frequency), *comparison_rows(result, page, frequency)],
        [
            rendered(sketch)
            for sketch in gallery.sketches(result, frequency, with_mesh, shape_for(result, page))
        ],
        list(tables.tables(result, frequency, with_mesh)),
    )


def _scope(result: xr.Dataset) -> str:
    parts = [scope_of(result)] if is_sweep(result) else []
    if "frequency" in result.coords:
        count = result.sizes.get("frequency", 1)
        band = _range(result.frequency, lambda f: quantity(f, "Hz", 6))
        size = f", ka = {_range(result.ka, lambda ka: number(ka, 3))}" if "ka" in result.coords else ""
        parts.append(f"{count:,} frequencies from " * (count > 1) + band + size)
    if not is_sweep(result):
        parts.append(f"{len(mesh_of(result).basis.length):,} unknowns")
    elif "unknowns" in result.coords:
        parts.append(f"{_range(result.unknowns, '{:,}'.format)} unknowns")
    parts += ["over an infinite ground plane"] * is_over_ground(result)
    parts += [f"{name} {result.attrs[name]}" for name in ("tolerance", "method") if name in result.attrs]
    return " · ".join(parts)


def _range(values: xr.DataArray, text: Callable[[Any], str]) -> str:
    return " to ".join(dict.fromkeys(text(end) for end in (values.values.min(), values.values.max())))
