"""Operators with a closed form on each triangle: overlap, loss, loads and moments."""
