"""Choosing measures: options for each site, one MILP over them, and a check of its answer."""
