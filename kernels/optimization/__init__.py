"""Quadratically constrained quadratic programs, by their Lagrange dual."""
