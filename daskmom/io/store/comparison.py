"""Whether a store holds the result that is to be saved, whichever release and libraries wrote it."""

import json
import math
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np

from daskmom.io.store.additions import without_additions
from daskmom.io.store.container import Container
from daskmom.io.store.contents import Contents
from daskmom.io.store.manifest import Manifest
from daskmom.io.store.reading import dataset_of, is_described
from daskmom.model.digests import BY_FREQUENCY
from daskmom.model.recipes import DERIVED, DESCRIBED

# These say how a result came about, not what it is.
_NOTES = ("daskmom_version", "mesh_changes")
_NOISE = ("residual", "error_estimate", "full_solves")
# Coordinates that are computed from others may differ by round-off between libraries.
_GIVEN, _ROUND_OFF = ("nodes", "frequency"), 1e-14
# How closely the values of a user's own graph must be met again.
_REPEATABLE = 1e-10


def difference(contents: Contents, store: Container, *, is_finished: bool) -> str | None:
    """The most telling way in which the store differs, as a phrase, or None if it does not.

    Blocks are to be added to an unfinished store, so more must be the same there.
    """
    ours, stored = contents.manifest, store.header.manifest
    if is_finished:
        contents = contents._replace(manifest=(ours := without_additions(ours, stored)))
    any_method = is_finished and (contents.any_method or "method" not in stored.attrs)
    if "Z" in ours.entries.keys() & stored.entries.keys() and ours.is_compressed != stored.is_compressed:
        return "a compressed Z" if stored.is_compressed else "a Z that is not compressed"
    if is_finished and ours.is_compressed and stored.is_compressed:
        # The size of the panels is daskmom's choice, which may differ between releases.
        Z = ours.entries["Z"]._replace(chunk=stored.entries["Z"].chunk)
        contents = contents._replace(manifest=ours._replace(entries=ours.entries | {"Z": Z}))
    if phrase := _of_labels(contents, store, [*_NOTES, *["method"] * any_method]):
        return phrase
    doubtful = [name for name in ours.variables() if ours.entries[name].source != stored.entries[name].source]
    if doubtful and not (is_finished and _has_the_values(contents, store, doubtful)):
        how = "from other designs" if contents.parameters else "with other settings"
        return f"a {doubtful[0]} that was computed {how}"
    return None


def _of_labels(contents: Contents, store: Container, ignored: list[str]) -> str | None:
    ours, stored = contents.manifest, store.header.manifest
    is_in_both = BY_FREQUENCY in ours.entries and BY_FREQUENCY in stored.entries
    # In a sweep, an attribute that differs between the designs is a coordinate.
    notes = [name for name in ignored if contents.parameters and name not in contents.parameters]
    entries = _changed(_labels(ours), _labels(stored), notes if is_in_both else [*notes, BY_FREQUENCY])
    if swept := [name for name in contents.parameters if name in entries]:
        return f"other values of {swept[0]}" if swept[0] in stored.entries else f"no parameter {swept[0]}"
    if set(ours.variables()) == set(stored.variables()) and not {*_GIVEN, "triangles"} & set(entries):
        values = store.skeleton()
        entries = [name for name in entries if not _is_rounded(name, contents, stored, values)]
    if {"nodes", "triangles"} & set(entries):
        return "another mesh"
    if "frequency" in entries:
        return "other frequencies"
    if set(ours.variables()) != set(stored.variables()):
        return f"other variables ({', '.join(stored.variables())})"
    same_radius = math.isclose(ours.attrs.get("a", 0), stored.attrs.get("a", 0), rel_tol=_ROUND_OFF)
    if attrs := _changed(ours.attrs, stored.attrs, [*ignored, *["a"] * same_radius]):
        return f"another {attrs[0]} ({stored.attrs.get(attrs[0])!r:.60})"
    if coordinates := [name for name in entries if name not in ours.variables()]:
        return f"another {coordinates[0]}"
    if entries and ours.entries[entries[0]].chunk != stored.entries[entries[0]].chunk:
        return f"{entries[0]} in other chunks ({stored.entries[entries[0]].chunk})"
    return f"a {entries[0]} that was computed with other settings" if entries else None


def _labels(manifest: Manifest) -> dict[str, Any]:
    return {
        name: entry if entry.coordinate else entry._replace(source="")
        for name, entry in manifest.entries.items()
    }


def _changed(ours: Mapping[str, Any], theirs: Mapping[str, Any], ignored: list[str]) -> list[str]:
    # Compared as text, where NaN equals itself.
    return [
        name
        for name in {**ours, **theirs}
        if name not in ignored
        and json.dumps(ours.get(name), sort_keys=True) != json.dumps(theirs.get(name), sort_keys=True)
    ]


def _is_rounded(name: str, contents: Contents, stored: Manifest, values: Mapping[str, np.ndarray]) -> bool:
    if name not in values or name not in contents.skeleton.coords or values[name].dtype.kind not in "fc":
        return False
    if contents.manifest.entries[name]._replace(source="") != stored.entries[name]._replace(source=""):
        return False
    ours = contents.skeleton.variables[name].values
    if "xyz" in stored.entries[name].dims and stored.entries[name].attrs.get("units") == "m":
        # A position at the origin is nothing but round-off.
        size = np.abs(values.get("nodes", ours)).max()
        return np.allclose(ours, values[name], _ROUND_OFF, _ROUND_OFF * size, equal_nan=True)
    return _agree(ours, values[name], _ROUND_OFF).item()


def _has_the_values(contents: Contents, store: Container, names: list[str]) -> bool:
    """For variables whose sources differ. Where either is a mere name in Dask, that settles nothing."""
    stored, identities = store.header.manifest, (DESCRIBED, DERIVED)
    checks: list[tuple[str, float, bool]] = []
    for name in names:
        ours, theirs = contents.manifest.entries[name].source, stored.entries[name].source
        is_ours_known = ours.startswith(identities)
        is_loaded = not isinstance(contents.arrays.get(name), da.Array)
        if is_loaded or (is_ours_known and theirs.startswith(identities)):
            return False
        if name not in _NOISE and not (ours.startswith(DESCRIBED) and is_described(name, stored)):
            # The fields of other currents differ everywhere. A user's change may lie in any one block.
            is_field = ours.startswith(DERIVED) and stored.code is None
            tolerance = 10 * stored.attrs.get("tolerance", _REPEATABLE) if is_ours_known else _REPEATABLE
            checks.append((name, tolerance, is_field))
    if not checks:
        return True
    with dataset_of(store, store.checksums()) as held:
        pairs = [(da.asarray(contents.arrays[name]), held.variables[name].data) for name, _, _ in checks]
        verdicts = [
            da.map_blocks(_agree, a, b.rechunk(a.chunks), tolerance, chunks=(1,) * a.ndim, dtype=bool)
            for (a, b), (_, tolerance, _) in zip(pairs, checks, strict=True)
        ]
        firsts = [verdict[(0,) * verdict.ndim] for verdict in verdicts]
        rest = [verdict.all() for verdict, check in zip(verdicts, checks, strict=True) if not check[2]]
        return all(da.compute(*firsts)) and all(da.compute(*rest))


def _agree(ours: np.ndarray, theirs: np.ndarray, tolerance: float) -> np.ndarray:
    largest = np.abs(np.where(np.isfinite(theirs), theirs, 0.0)).max(initial=0)
    return np.full((1,) * np.ndim(ours), np.allclose(ours, theirs, 0, tolerance * largest, equal_nan=True))
