"""STL as text, which unlike the binary form holds doubles and the names of solids."""

from pathlib import Path

import numpy as np

from daskmom.io.export.groups import listed, on_one_line, partition, renamed, runs, without_overlaps
from daskmom.io.export.records import records
from daskmom.mesh.repair import Draft
from daskmom.mesh.triangles import lengths

_FACET = "facet normal %.9g %.9g %.9g\n outer loop\n" + "  vertex %r %r %r\n" * 3 + " endloop\nendfacet\n"


def write_stl(path: Path, mesh: Draft) -> list[str]:
    """A region is a solid, or several of one name if other triangles come between its own."""
    apart, notes = without_overlaps(Draft(mesh.nodes, mesh.triangles, mesh.regions))
    named, changed = renamed(apart, on_one_line)
    notes += changed
    if mesh.curves:
        notes.append(f"left out the {listed('curve', mesh.curves)}, since STL has no lines")
    part, names = partition(named)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for each, run in runs(part):
            corners, heading = mesh.nodes[mesh.triangles[run]], " ".join(["solid", *names[each]])
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            table = np.hstack([normals / lengths(normals)[:, None], corners.reshape(-1, 9)])
            file.write(f"{heading}\n")
            file.writelines(records(_FACET, table))
            file.write(f"end{heading}\n")
    return notes
