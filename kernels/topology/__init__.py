"""Removing and restoring basis functions by rank-one updates, and the search for shapes."""
