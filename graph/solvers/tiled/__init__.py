"""An out-of-core factorization, for a matrix that does not fit in memory."""
