"""Blocks of the electric field integral operator and its relatives."""
