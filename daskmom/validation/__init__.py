"""Checks of the numbers that users pass. Each returns its input in canonical form."""
