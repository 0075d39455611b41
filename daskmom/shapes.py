"""Meshes of simple shapes. Lengths are in metres.

Wires and polygons lie where their points are, and the others are centred on the origin.

Place and combine them with `daskmom.Mesh.moved`, `daskmom.Mesh.rotated` and `daskmom.Mesh.joined`. Discs,
cylinders and loops have a node at φ = 0 on every ring, so those of equal radii and segments fit together.

Examples
--------
>>> import daskmom as dm
>>> post = dm.shapes.cylinder(0.005, 0.25).moved((0, 0, 0.125)).named("post")
>>> monopole = dm.shapes.disc(0.5, hole=0.005).named("ground").joined(post)
>>> list(monopole.regions)
['ground', 'post']
"""

from daskmom.mesh.shapes.icosphere import sphere
from daskmom.mesh.shapes.polygons import polygon
from daskmom.mesh.shapes.rectangles import box, plate, strip
from daskmom.mesh.shapes.rings import cylinder, disc, loop
from daskmom.mesh.shapes.tubes import wire

__all__ = ["box", "cylinder", "disc", "loop", "plate", "polygon", "sphere", "strip", "wire"]
