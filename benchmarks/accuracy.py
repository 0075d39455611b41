"""How much of the tolerance the impedance family uses, over awkward meshes and all electrical sizes.

The reference is the same quadrature driven to 1e-10. The tests tie that to independent programs.
"""

import argparse
import math

import numpy as np

import daskmom as dm
from daskmom.kernels.integrals.impedance import impedance_blocks, near_pairs
from daskmom.model.space import space_of

NAMES = ["ZMk", "ZM0", "ZEk", "ZE0", "TM", "TE", "R", "X", "W"]
TOLERANCES = [1e-3, 1e-5, 1e-7]
EDGES_PER_WAVELENGTH = [1000, 40, 10, 5]


def meshes() -> dict[str, dm.Mesh]:
    shapes, random = dm.shapes, np.random.default_rng(0)
    ball, sheet = shapes.sphere(1, subdivisions=2), shapes.plate(1, 1, cells=10)
    rod = shapes.strip(1, 0.01, cells=30)
    return {
        "sphere, 20": shapes.sphere(1, subdivisions=0),
        "sphere, 80": shapes.sphere(1, subdivisions=1),
        "sphere, 1280": shapes.sphere(1, subdivisions=3),
        "rough sphere": dm.Mesh(ball.nodes + random.normal(0, 0.04, ball.nodes.shape), ball.triangles),
        "needle": ball.scaled((1, 0.05, 0.05)),
        "lens": ball.scaled((1, 1, 0.03)),
        "plate": shapes.plate(1, 0.5, cells=20),
        "graded plate": shapes.plate(1, 0.6, cells=(24, 14), graded=True),
        "plate of slivers": shapes.plate(1, 1, cells=(3, 60)),
        "long strip": shapes.strip(1, 0.003, cells=300),
        "narrow strip": shapes.strip(1, 0.0002, cells=50),
        "array of strips": rod.joined(*(rod.moved((0, 0.2 * n, 0)) for n in range(1, 6))),
        "wire": shapes.cylinder(0.002, 1, segments=6, cells=30, caps=True),
        "loop": shapes.loop(1, 0.03, segments=80),
        "disc with a fine hole": shapes.disc(1, segments=24, hole=0.005),
        "close plates": sheet.joined(sheet.rotated((0, 0, 1), 0.3).moved((0.02, 0, 0.002))),
        "speck over a plate": sheet.joined(ball.scaled(0.01).moved((0.03, 0.02, 0.02))),
        "distant parts": ball.joined(ball.moved((40, 0, 0))),
    }


def shares(mesh: dm.Mesh) -> list[tuple[float, str]]:
    """For each tolerance, the largest error in units of it, and where that arose."""
    whole = space_of(mesh).functions
    longest = np.linalg.norm(whole.corners - np.roll(whole.corners, 1, axis=1), axis=2).max()
    near = {tolerance: near_pairs(whole, None, tolerance) for tolerance in [1e-10, *TOLERANCES]}
    worst = dict.fromkeys(TOLERANCES, (0.0, ""))
    for density in EDGES_PER_WAVELENGTH:
        k = 2 * math.pi / (density * longest)
        exact = impedance_blocks(whole, None, NAMES, k, near[1e-10], a=mesh.radius, tolerance=1e-10)
        for tolerance in TOLERANCES:
            blocks = impedance_blocks(
                whole, None, NAMES, k, near[tolerance], a=mesh.radius, tolerance=tolerance
            )
            for name in NAMES:
                error = np.linalg.norm(blocks[name] - exact[name]) / np.linalg.norm(exact[name])
                worst[tolerance] = max(worst[tolerance], (error / tolerance, f"{name} at λ/{density}"))
    return list(worst.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="mesh files to try instead of the built-in shapes")
    files = parser.parse_args().files
    print(
        f"{'error / tolerance':24}{'unknowns':>9}",
        *(f"{tolerance:<22.0e}" for tolerance in TOLERANCES),
        sep="  ",
    )
    for name, mesh in ({file: dm.read_mesh(file) for file in files} or meshes()).items():
        cells = (f"{share:4.2f} {place:17}" for share, place in shares(mesh))
        print(f"{name:24}{len(mesh.basis.length):9}", *cells, sep="  ", flush=True)


if __name__ == "__main__":
    main()
