"""The order in which blocks are saved, so that those which share work are computed together.

Blocks at one place form a group, across variables and with their transposes. Groups go by their pair of
clusters first, since part of a pair's work serves every frequency; then by frequency, since a factorization
serves all else at its frequency; then by the remaining dimensions. A sweep's parameters come first of all,
so that its designs are finished one after another.
"""

import heapq
import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from operator import itemgetter

from daskmom.graph.core.layer import Index
from daskmom.io.store.layout import Layout

_PAIR = ("test", "basis")


def grouped_places(
    layouts: Collection[Layout], parameters: Sequence[str] = ()
) -> Iterator[list[tuple[Layout, Index]]]:
    """Every block of every variable, once, without ever listing them all."""
    dims = list(
        dict.fromkeys([*parameters, "frequency", *(dim for layout in layouts for dim in layout.dims)])
    )
    merged = heapq.merge(*(_ranked(layout, dims, len(parameters)) for layout in layouts), key=itemgetter(0))
    for _, members in itertools.groupby(merged, key=itemgetter(0)):
        yield [block for _, block in members]


def group_count(layouts: Collection[Layout]) -> int:
    """About how many groups there are: variables that are cut along the same dimensions share theirs."""
    counts: dict[frozenset[str], int] = {}
    for layout in layouts:
        cut = frozenset(dim for dim, count in zip(layout.dims, layout.counts, strict=True) if count > 1)
        rows, columns = _pair_counts(layout)
        side = min(rows, columns)
        counts[cut] = math.prod(layout.counts) // (rows * columns) * (rows * columns - math.comb(side, 2))
    return sum(count for cut, count in counts.items() if not any(cut < other for other in counts))


def group_bytes(layouts: Collection[Layout]) -> int:
    """The most that the blocks of one group can hold."""
    return sum(layout.chunk_bytes * min(2, *_pair_counts(layout)) for layout in layouts)


def _pair_counts(layout: Layout) -> tuple[int, int]:
    counts = dict(zip(layout.dims, layout.counts, strict=True))
    return (counts["test"], counts["basis"]) if counts.keys() >= set(_PAIR) else (1, 1)


def _ranked(layout: Layout, dims: list[str], leading: int) -> Iterator[tuple[Index, tuple[Layout, Index]]]:
    """A variable's blocks in ascending order of their group's rank."""
    counts = dict(zip(layout.dims, layout.counts, strict=True))
    paired = _PAIR if counts.keys() >= set(_PAIR) else ()
    ranges = [range(1 if dim in paired else counts.get(dim, 1)) for dim in dims]
    rows, columns = _pair_counts(layout)
    for design in itertools.product(*ranges[:leading]):
        for low, high in itertools.combinations_with_replacement(range(max(rows, columns)), 2):
            both = [(i, j) for i, j in sorted({(low, high), (high, low)}) if i < rows and j < columns]
            for rest, pair in ((r, p) for r in itertools.product(*ranges[leading:]) for p in both):
                at = dict(zip(dims, (*design, *rest), strict=True)) | dict(zip(paired, pair, strict=False))
                yield (*design, low, high, *rest), (layout, tuple(at[dim] for dim in layout.dims))
