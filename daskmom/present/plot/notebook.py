"""The picture that stands for a mesh in a notebook."""

import warnings
from io import BytesIO

from matplotlib.figure import Figure

from daskmom.mesh.surface import Mesh
from daskmom.present.plot import canvas
from daskmom.present.plot.meshes import draw_mesh

# More would be smaller than a few pixels each.
_MOST_TRIANGLES = 20_000


def mesh_png(mesh: Mesh) -> bytes:
    """The mesh with its regions and named curves. Pyplot does not learn of the figure."""
    figure, count = Figure((5.6, 4), dpi=100, layout="compressed"), len(mesh.triangles)
    ax = draw_mesh(mesh, None, figure, _MOST_TRIANGLES)
    canvas.title(ax, f"{count:,} triangle{'s' * (count > 1)}", "drawn coarser" * (count > _MOST_TRIANGLES))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(png := BytesIO(), format="png", dpi="figure", bbox_inches="tight", facecolor="white")
    return png.getvalue()
