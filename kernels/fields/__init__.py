"""Far fields, near fields and spherical waves of the basis functions."""
