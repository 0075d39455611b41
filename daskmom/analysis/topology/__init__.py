"""Topology sensitivity and the search for shapes."""
