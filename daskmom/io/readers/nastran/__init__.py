"""NASTRAN bulk data."""
