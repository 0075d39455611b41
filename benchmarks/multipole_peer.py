"""The program that large problems are measured against: NGSolve's EFIE by the fast multipole method.

It runs in a process of its own, which needs only NumPy and NGSolve and may be another interpreter's.
As a script, this checks the peer's operator against daskmom's Z on a small sphere.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np


def peer_product(
    nodes: np.ndarray, triangles: np.ndarray, k: float, python: str | None = None, bonus: int = 0
) -> tuple[float, float]:
    """The seconds of the peer's set-up, and the least of three matrix-vector products, on all cores.

    `bonus` raises the order of the peer's quadrature. Without one, a product is some percent in error.
    """
    found = _in_child(python, nodes=nodes, triangles=triangles, k=k, bonus=bonus)
    return float(found["setup"]), float(found["product"])


def _in_child(python: str | None, **problem: Any) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "problem.npz"), **problem)
        # Isolated, so that the caller's PYTHONPATH does not reach another interpreter.
        subprocess.run([python or sys.executable, "-I", __file__, "--child", folder], check=True)
        with np.load(Path(folder, "found.npz")) as found:
            return dict(found)


def _measure(
    nodes: np.ndarray, triangles: np.ndarray, k: float, bonus: int, edges: Any = None, current: Any = None
) -> dict[str, Any]:
    """The child's work. With `edges` as pairs of nodes, it multiplies a `current` in their order."""
    import ngsolve as ng
    from netgen import meshing
    from ngsolve.bem import HelmholtzSL

    surface = meshing.Mesh(dim=3)
    surface.AddPoints(np.ascontiguousarray(nodes, float))
    face = surface.Add(meshing.FaceDescriptor(surfnr=1, domin=1, bc=1))
    surface.AddElements(dim=2, index=face, data=np.ascontiguousarray(triangles, np.int32), base=0)
    mesh, k, ds = ng.Mesh(surface), float(k), ng.ds(bonus_intorder=int(bonus))
    with ng.TaskManager():
        start = time.perf_counter()
        space = ng.HDivSurface(mesh, order=0, complex=True)
        u, v = (function.Trace() for function in space.TnT())
        vector = HelmholtzSL(u * ds, k, use_fmm=True) * v * ds
        scalar = HelmholtzSL(ng.div(u) * ds, k, use_fmm=True) * ng.div(v) * ds
        efie = k * vector.mat - (1 / k) * scalar.mat
        setup = time.perf_counter() - start

        x, y = (ng.GridFunction(space).vec.CreateVector() for _ in range(2))
        x.FV().NumPy()[:] = np.random.default_rng(0).standard_normal(2 * space.ndof).view(complex)
        if edges is not None:
            unknown = {
                frozenset(node.nr for node in mesh[edge].vertices): number
                for element in space.Elements(ng.BND)
                for edge, number in zip(element.edges, element.dofs, strict=True)
            }
            order = [unknown[frozenset(edge)] for edge in edges.tolist()]
            x.FV().NumPy()[order] = current
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            y.data = efie * x
            seconds.append(time.perf_counter() - start)
        found = {"setup": setup, "product": min(seconds)}
        if edges is not None:
            direct = vector.GetFMMInfo()["direct_fallback_fraction"]
            found |= {"field": y.FV().NumPy()[order], "direct": direct}
    return found


def _check(python: str | None, subdivisions: int) -> None:
    import daskmom as dm
    from daskmom.kernels.constants import C0, Z0

    mesh, k = dm.shapes.sphere(1, subdivisions=subdivisions), 33.3 / 2 ** (6 - subdivisions)
    Z = dm.operators(mesh, k * C0 / (2 * np.pi)).Z.values.squeeze()
    plus, free = mesh.triangles[mesh.basis.triangles[:, 0]], mesh.basis.free[:, :1]
    edges = np.take_along_axis(plus, (free + np.array([1, 2])) % 3, axis=1)
    # The peer's functions carry a unit current across their edge, in a sense set by the numbers of its nodes.
    scale = mesh.basis.length * np.sign(edges[:, 1] - edges[:, 0])
    I = np.random.default_rng(0).standard_normal(2 * len(Z)).view(complex)
    problem = {"nodes": mesh.nodes, "triangles": mesh.triangles, "k": k, "edges": edges}
    print(f"{len(Z):,} unknowns, k = {k:.3g}")
    for bonus in 0, 2, 4:
        # The peer's time convention is exp(−iωt).
        found = _in_child(python, **problem, bonus=bonus, current=scale * I.conj())
        V = 1j * Z0 * scale * found["field"].conj()
        error = np.linalg.norm(V - Z @ I) / np.linalg.norm(Z @ I)
        print(
            f"bonus_intorder {bonus}: Z I differs by {error:.1e}, "
            f"set-up {found['setup']:.2f} s, product {found['product']:.2f} s, "
            f"{1 - found['direct']:.0%} of the pairs of points by multipoles"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", help="an interpreter that has NGSolve; the default is this one")
    parser.add_argument("--subdivisions", type=int, default=3)
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        with np.load(options.child / "problem.npz") as problem:
            np.savez(options.child / "found.npz", **_measure(**problem))
    else:
        _check(options.python, options.subdivisions)
