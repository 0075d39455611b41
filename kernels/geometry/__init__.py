"""The unknowns as kernels see them: the space, its cluster tree, and arrays of triangles."""
