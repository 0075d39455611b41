"""Regions and curves in the terms of mesh files: sets that do not overlap, numbers and restricted names."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from daskmom.io.readers.text import name_from
from daskmom.mesh.repair import Draft

# Gmsh's limit. A much longer line would also overrun its buffer, and the rest pass for the next record.
_LONGEST_NAME = 128


def partition(mesh: Draft) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Parts whose triangles are all in the same regions: each triangle's part, and each part's regions."""
    part, names = np.zeros(len(mesh.triangles), np.int64), [tuple[str, ...]()]
    for name, members in mesh.regions.items():
        before, which = np.unique(part[members], return_inverse=True)
        part[members] = len(names) + which
        names += [(*names[old], name) for old in before]
    used, part = np.unique(part, return_inverse=True)
    return part, [names[each] for each in used]


def without_overlaps(mesh: Draft) -> tuple[Draft, list[str]]:
    """The mesh with whole regions that share no triangle, and a note of the others.

    The smaller are kept, since a large one often just unites them.
    """
    taken, lost = np.zeros(len(mesh.triangles), bool), []
    for name, members in sorted(mesh.regions.items(), key=lambda region: len(region[1])):
        if taken[members].any():
            lost.append(name)
        else:
            taken[members] = True
    kept = {name: members for name, members in mesh.regions.items() if name not in lost}
    told = [f"left out the {listed('region', lost)}, since regions cannot overlap in this format"]
    return replace(mesh, regions=kept), told if lost else []


def runs(part: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Each stretch of triangles of one part. A file that lists these in turn keeps the triangles' order."""
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(part)) + 1).tolist(), len(part)]):
        yield int(part[start]), slice(start, end)


def numbered(names: Iterable[str]) -> list[int]:
    """A different number from 1 for each name. A group that is named by its number keeps it."""
    own: dict[int, int] = {}
    names = list(names)
    for place, name in enumerate(names):
        if match := re.fullmatch(r"(?:curve )?([1-9][0-9]{0,7})", name):
            own.setdefault(int(match[1]), place)
    kept, free = {place: n for n, place in own.items()}, (n for n in count(1) if n not in own)
    return [kept.get(place) or next(free) for place in range(len(names))]


def on_one_line(name: str) -> str:
    """The nearest name that can stand in double quotes on a line, and is read back as it stands."""
    text = re.sub("[\u2028\u2029\ufeff]", " ", name).replace('"', "'").encode(errors="replace")
    return name_from(name_from(text).encode()[:_LONGEST_NAME].decode(errors="ignore").encode())


def renamed(mesh: Draft, spelled: Callable[[str], str]) -> tuple[Draft, list[str]]:
    """The mesh with names that a format can hold and that still differ, and a note of those that changed."""
    notes, kinds = [], []
    for kind, groups in ("region", mesh.regions), ("curve", mesh.curves):
        taken, changed = {name for name in groups if spelled(name) == name}, {}
        for name in [name for name in groups if name not in taken]:
            stem = spelled(name) or kind
            short = stem.encode()[: _LONGEST_NAME - 10].decode(errors="ignore")
            choices = (f"{short} #{n}" if n > 1 else stem for n in count(1))
            changed[name] = next(choice for choice in choices if choice not in taken)
            taken.add(changed[name])
        kinds.append({changed.get(name, name): members for name, members in groups.items()})
        notes += [f"the {kind} {old!r} as {new!r}" for old, new in changed.items()]
    told = [f"the format cannot hold every name, so it has {', '.join(notes)}"] if notes else []
    return Draft(mesh.nodes, mesh.triangles, *kinds), told


def listed(kind: str, names: Iterable[str]) -> str:
    """Such as "regions 'a', 'b'"."""
    quoted = list(map(repr, names))
    return f"{kind}{'s' * (len(quoted) > 1)} {', '.join(quoted)}"
