"""The hierarchical low-rank form of the operators."""
