"""Regular, near and singular quadrature rules."""
