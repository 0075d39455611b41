"""Results for people: key figures, plots and the report."""
