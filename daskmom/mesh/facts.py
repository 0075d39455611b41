"""What there is to know about a mesh before computing on it."""

import numpy as np

from daskmom.kernels.constants import C0
from daskmom.mesh.defects import defects
from daskmom.mesh.ground import ground_defects, ground_of
from daskmom.mesh.repair import components, counted
from daskmom.mesh.surface import Mesh
from daskmom.mesh.triangles import side_lengths, sides_of

_MOST_NAMES = 20


def longest_edge(mesh: Mesh) -> float:
    """In metres."""
    return float(side_lengths(mesh.nodes, mesh.triangles).max())


def highest_frequency(mesh: Mesh) -> float:
    """The frequency, in Hz, at which the longest edge is a fifth of a wavelength."""
    return C0 / (5 * longest_edge(mesh))


def facts(mesh: Mesh) -> list[tuple[str, str]]:
    """Labels and plain text, for a table."""
    sides = sides_of(mesh.triangles)
    edges = side_lengths(mesh.nodes, mesh.triangles)
    parts = components(len(mesh.triangles), *(sides.pairs // 3).T).max() + 1
    rim = int((sides.sharing == 1).sum())
    extent = np.ptp(mesh.nodes[sides.ends[sides.lowest].ravel()], axis=0)
    quality = 4 * np.sqrt(3) * mesh.areas / (edges**2).sum(axis=0)
    _, middle, longest = np.sort(edges, axis=0)
    sharpest = np.degrees(np.arcsin((2 * mesh.areas / (middle * longest)).min()))
    highest = highest_frequency(mesh)
    rows = [
        ("Triangles", f"{len(mesh.triangles):,}"),
        ("Nodes", f"{len(mesh.nodes):,}"),
        ("Unknowns", f"{len(mesh.basis.length) if ground_of(mesh) else len(sides.pairs):,}"),
        ("Size", f"{' × '.join(f'{x:.6g}' for x in extent)} m"),
        ("Enclosing radius a", f"{mesh.radius:.6g} m"),
        ("Area", f"{mesh.areas.sum():.6g} m²"),
        ("Regions", _listed({name: len(members) for name, members in mesh.regions.items()}, "triangle")),
        ("Curves", _listed({name: len(pairs) for name, pairs in mesh.curves.items()}, "edge")),
        ("Parts", f"{parts:,}"),
        ("Junction edges", f"{(sides.sharing > 2).sum():,}"),
        ("Rim edges", f"{rim:,}" if rim else "0 (closed)"),
        ("Edge lengths", f"{edges.min():.4g} to {edges.max():.4g} m"),
        (
            "Triangle quality",
            f"worst {quality.min():.3g}, median {np.median(quality):.3g} (equilateral is 1)",
        ),
        ("Smallest angle", f"{sharpest:.3g}°"),
        ("Highest frequency", f"{_hertz(highest)} (longest edge λ/5); {_hertz(highest / 2)} for λ/10"),
    ]
    if ground_of(mesh):
        feet = counted(int((mesh.basis.triangles < 0).sum()), "function")
        rows.append(("Ground plane", f"z = 0, with {feet} flowing out of it; a counts the image"))
    return rows + [("Defect", text) for text in defects(mesh.nodes, mesh.triangles) + ground_defects(mesh)]


def _listed(counts: dict[str, int], thing: str) -> str:
    shown = [f"{name} ({counted(count, thing)})" for name, count in list(counts.items())[:_MOST_NAMES]]
    more = f" and {len(counts) - len(shown):,} more" if len(counts) > len(shown) else ""
    return ", ".join(shown) + more or "none"


def _hertz(frequency: float) -> str:
    power = int(np.clip(np.log10(frequency) // 3, 0, 4))
    return f"{frequency / 1000**power:.4g} {['', 'k', 'M', 'G', 'T'][power]}Hz"
