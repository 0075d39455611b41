"""Solving a system whose matrix does not fit in memory."""

from daskmom.graph.solvers.tiled.solver import Tiled, tiled_solve

__all__ = ["Tiled", "tiled_solve"]
