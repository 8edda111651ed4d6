"""`plan`, and what is done with a saved plan."""
