"""Route flows, on which all traffic is moved: fitted to counts, or taken from the equilibrium of a demand."""
