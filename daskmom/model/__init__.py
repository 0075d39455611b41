"""A structure with its materials, ports and loads, and how a dataset carries it."""
