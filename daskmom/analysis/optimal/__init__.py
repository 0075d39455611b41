"""Optimal currents under constraints, and Pareto fronts."""
