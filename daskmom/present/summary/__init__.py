"""What plots, reports and exports read off a result: chosen cases, their names, and key figures."""
