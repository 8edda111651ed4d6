"""Equilibrium assignment of origin-destination demand."""
