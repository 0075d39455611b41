"""Dense factorizations, iterative refinement and model order reduction."""
