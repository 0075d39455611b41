"""GMRES on a hierarchical low-rank Z, preconditioned by a rough low-rank Cholesky factor."""
