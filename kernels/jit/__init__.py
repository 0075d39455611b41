"""Compiling kernels: the cache, the SIMD vector type, and its elementary functions."""
