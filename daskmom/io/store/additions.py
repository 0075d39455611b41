"""Variables that a kind of result has gained since its first release. A store without them stays finished."""

from collections.abc import Collection, Hashable

from daskmom.io.store.manifest import Manifest

# What every whole far field holds, and what was added to far fields.
_WHOLE = {"F", "directivity", "partial_directivity", "P_rad", "axial_ratio", "beamwidth", "front_to_back"}
_ADDED = {"axial_ratio", "gain_rhcp", "gain_lhcp", "beamwidth", "front_to_back", "principal_plane"}


def added_to(kind: object, variables: Collection[Hashable]) -> set[str]:
    """The later variables and coordinates of a whole result. A selection has only what a user asked for."""
    return _ADDED if kind == "far_field" and _WHOLE.issubset(variables) else set()


def without_additions(ours: Manifest, stored: Manifest) -> Manifest:
    """`ours`, less the variables that the release which wrote `stored` did not know."""
    added = added_to(ours.attrs.get("kind"), ours.variables())
    if stored.code == ours.code or not added.isdisjoint(stored.entries):
        return ours
    return ours._replace(entries={name: entry for name, entry in ours.entries.items() if name not in added})
