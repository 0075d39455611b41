"""What drives a structure: ports, plane waves, and the gaps that ports and loads sit in."""
