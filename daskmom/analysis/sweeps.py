"""dm.sweep: one function of some parameters, at every combination of their values."""

from __future__ import annotations

import inspect
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from daskmom.analysis.sweep_labels import Design, check_alike, check_free
from daskmom.analysis.sweep_variables import joined, name_the_design
from daskmom.errors import InputError
from daskmom.model.model import with_loaded_coords
from daskmom.model.sweeps import design_name
from daskmom.validation.parameters import checked_parameters


def sweep(design: Callable[..., xr.Dataset | xr.DataArray], /, **parameters: Any) -> xr.Dataset:
    """The results of a design at every combination of some parameters, which become dimensions.

    `design` is called here once for each combination, and builds its mesh. Nothing is solved until values
    are read, and then only for the designs that are selected.

    Parameters
    ----------
    design
        A function that takes the parameters as keywords and returns a lazy dataset, such as a solution, a far
        field or some of their variables. A DataArray stands for a dataset of that one variable. The function
        runs in your own process, so it may be a lambda or a closure on a cluster too.
    **parameters
        The values of each parameter: a list or array of numbers or of text. A DataArray also gives its
        attributes, such as ``units``, to the coordinate. A mapping gives its keys to the coordinate and its
        values, which may be any objects, to `design`. There may be up to 10,000 combinations.

    Returns
    -------
    xarray.Dataset
        The designs' variables, with the parameters as their first dimensions. Those along the mesh, such as
        ``I``, are left out unless all designs have the same mesh, and ``attrs["left_out"]`` lists them.
        Coordinates and attributes that differ between designs, such as ``ka``, ``port_position`` and ``a``,
        are coordinates along the parameters, as is ``unknowns``. The dataset can be saved, but it holds no
        mesh: do any further analysis inside `design`.

    Raises
    ------
    InputError
        If the designs differ in their variables or in the labels of a dimension, such as their frequencies,
        or if a parameter has the name of something in their results. An error in `design` is passed on with
        the values that caused it.

    Examples
    --------
    >>> import daskmom as dm
    >>> def dipole(length):
    ...     ops = dm.operators(dm.shapes.strip(length, 0.02, cells=20), 140e6)
    ...     return dm.solve(ops, dm.Port(at=(0, 0, 0), direction=(1, 0, 0)))
    >>> dipoles = dm.sweep(dipole, length=[0.9, 1.0, 1.1])
    >>> dipoles.Z_in.dims
    ('length', 'frequency', 'excitation')
    >>> dipoles.Z_in.sel(length=1.0).values.round().item()  # solves this design alone
    (69-8j)
    """
    checked = checked_parameters(parameters)
    _check_takes(design, list(checked))
    designs: list[Design] = []
    with warnings_by_design() as heard_from:
        pairs = [list(zip(each.labels.tolist(), each.values, strict=True)) for each in checked.values()]
        for combination in itertools.product(*pairs):
            labels, values = (dict(zip(checked, row, strict=True)) for row in zip(*combination, strict=True))
            name = design_name(labels)
            try:
                with heard_from(name):
                    designs.append(Design(name, _as_dataset(design(**values))))
            except Exception as error:
                name_the_design(name, error)
                raise
            # A mistake shows at once, and not after thousands of meshes.
            check_free(checked, designs[-1])
            check_alike(designs[0], designs[-1])
    return joined(designs, checked)


@contextmanager
def warnings_by_design() -> Iterator[Callable[[str], Any]]:
    """Gives a context for each design. Warnings that differ only in their numbers are repeated once."""
    heard: dict[tuple[type[Warning], str], tuple[str, dict[str, None]]] = {}

    @contextmanager
    def heard_from(name: str) -> Iterator[None]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                yield
            finally:
                for each in caught:
                    text = str(each.message)
                    kind = each.category, re.sub(r"\d[\d.,e+-]*", "", text)
                    heard.setdefault(kind, (text, {}))[1][name] = None

    try:
        yield heard_from
    finally:
        for (category, _), (text, names) in heard.items():
            others = f", and alike in {len(names) - 1:,} more" * (len(names) > 1)
            warnings.warn(f"{text} (In the design {next(iter(names))}{others}.)", category, stacklevel=4)


def _check_takes(design: Any, names: list[str]) -> None:
    if not callable(design):
        raise InputError(
            f"The design must be a function of the parameters, not a {type(design).__name__}. For example: "
            f"lambda {', '.join(names)}: dm.solve(...)."
        )
    try:
        signature = inspect.signature(design, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind_partial(**dict.fromkeys(names))
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(f"The design cannot be called with {', '.join(names)}: {error}.") from None


def _as_dataset(result: Any) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        name = "value" if result.name is None or result.name in result.coords else result.name
        result = result.to_dataset(name=name)
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"A design must return a Dataset or a DataArray, not {type(result).__name__}. Return the lazy "
            "result without reading its values, and gather several with xr.Dataset({...})."
        )
    if not result.data_vars:
        raise InputError("The design's dataset holds no variables.")
    return with_loaded_coords(result)
