"""Monostatic RCS of an aircraft against the Austin RCS Benchmark Suite, problem IVA, in 722 right-hand sides.

The meshes and reference data are © The University of Texas at Austin and are not part of daskmom. Give the
folder that holds meshAA.zip, meshBB.zip and meshCC.zip, and the files ref_rcs.IV.A.s1.*.txt.
"""

import argparse
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
from footprint import peak_memory, scratch_files

import daskmom as dm

# The model's length over the aircraft's, and the suite's name for each mesh's frequency.
SCALE = 9.1875 / 592.763
FREQUENCIES = {"AA": "fx1", "BB": "f10", "CC": "fx3"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("mesh", choices=FREQUENCIES)
    parser.add_argument("--tolerance", type=float, default=1e-5)
    parser.add_argument(
        "--methods", nargs="+", default=["compressed"], help="each is compared with the first"
    )
    options = parser.parse_args()
    names = (f"ref_rcs.IV.A.s1.{FREQUENCIES[options.mesh]}.{polarization}.txt" for polarization in "VH")
    try:
        tables = np.array([np.loadtxt(options.folder / name) for name in names])
        with (
            zipfile.ZipFile(options.folder / f"mesh{options.mesh}.zip") as packed,
            tempfile.TemporaryDirectory() as at,
        ):
            mesh = dm.read_mesh(packed.extract(packed.namelist()[0], at), unit=SCALE)
    except OSError as error:
        parser.error(str(error))
    (frequency, theta, phi, _), reference = tables[0].T, tables[:, :, 3]
    # The suite clips both curves 80 dB below the reference's peak, and its nose points the other way.
    floor, directions = (
        reference.max(axis=1, keepdims=True) - 80,
        (np.radians(theta[0]), np.radians(phi - 180)),
    )

    first = None
    for method in options.methods:
        dm.monostatic_rcs(
            dm.operators(dm.shapes.sphere(1, subdivisions=3), 2e8), 0, 0, method=method
        ).compute()
        with peak_memory() as memory, peak_memory(scratch_files) as disk:
            start = time.perf_counter()
            operators = dm.operators(mesh, frequency[0], tolerance=options.tolerance)
            found = 10 * np.log10(dm.monostatic_rcs(operators, *directions, method=method).rcs.values[0, 0].T)
            seconds = time.perf_counter() - start
        V, H = np.abs(np.maximum(found, floor) - np.maximum(reference, floor)).mean(axis=1)
        print(
            f"{len(mesh.basis.length):,} unknowns, {method}: {seconds:.1f} s, {memory() / 1e9:.2f} GB and "
            f"{disk() / 1e9:.2f} GB on disk, mean error {V:.3f} dB (V) and {H:.3f} dB (H)"
        )
        if first:
            print(f"{seconds / first[0]:.1f} times as long, and within {abs(found - first[1]).max():.0e} dB")
        first = first or (seconds, found)


if __name__ == "__main__":
    main()
