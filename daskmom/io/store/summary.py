"""What a save returns."""

# Annotations are not postponed here: help() would show those of a named tuple as ForwardRef objects.
from pathlib import Path
from typing import NamedTuple


class Summary(NamedTuple):
    """What `daskmom.save` left on disk, as a named tuple.

    Attributes
    ----------
    path
        The store's absolute path, with links followed.
    variables
        The names of the variables that it holds.
    size
        Its size in bytes.
    blocks
        The number of its blocks.
    reused
        How many of those were there already, and were not written again.
    seconds
        The time that the call took.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [140e6, 150e6])
    >>> summary = dm.save(ops, "strip.zarr", ["Z", "W"])
    >>> summary.path.name, summary.variables, summary.blocks
    ('strip.zarr', ('Z', 'W'), 4)
    """

    path: Path
    variables: tuple[str, ...]
    size: int
    blocks: int
    reused: int
    seconds: float
