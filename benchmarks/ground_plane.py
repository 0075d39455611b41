"""Z over a ground plane by images, against Z of the same structure beside its mirror image in free space."""

import argparse

import numpy as np
from timing import best_of

import daskmom as dm


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=48, help="around the drum, and half as many along it")
    segments = parser.parse_args().segments

    drum = dm.shapes.cylinder(0.3, 0.6, segments=segments, cells=segments // 2, caps=False).moved((0, 0, 0.3))
    mesh = drum.joined(
        dm.shapes.cylinder(0.002, 0.24, segments=6, cells=12, caps=False).moved((0.6, 0, 0.12))
    )
    over = dm.operators(mesh, 3e8, ground="z")
    both = dm.operators(mesh.joined(mesh.scaled((1, 1, -1))), 3e8)
    port = dm.Port((0.6, 0, 0), (0, 0, 1))
    found, doubled = (dm.solve(ops, port, method="direct").Z_in.values.item() for ops in (over, both))

    print(f"{over.sizes['basis']} unknowns over the plane, {both.sizes['basis']} with the image")
    print(f"Z_in differs by {np.abs(2 * found / doubled - 1):.0e}")
    jobs = {
        "Z": lambda ops: ops.Z.values,
        "Z_in, direct": lambda ops: dm.solve(ops, port, method="direct").Z_in.values,
        "Z_in, compressed": lambda ops: dm.solve(ops, port, method="compressed").Z_in.values,
    }
    for name, job in jobs.items():
        plane, mirror = best_of(2, lambda job=job: job(over), lambda job=job: job(both))
        print(f"{name:18}{plane:8.2f} s against {mirror:6.2f} s, or {plane / mirror:.2f} of the time")


if __name__ == "__main__":
    main()
