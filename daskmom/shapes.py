"""Meshes of simple shapes, centred on the origin. Lengths are in metres."""

from daskmom.mesh.shapes.icosphere import sphere
from daskmom.mesh.shapes.rectangles import plate, strip
from daskmom.mesh.shapes.rings import cylinder, disc, loop

__all__ = ["cylinder", "disc", "loop", "plate", "sphere", "strip"]
