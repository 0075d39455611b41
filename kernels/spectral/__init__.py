"""Eigenvalue problems: characteristic modes, their tracking, and bounds."""
