"""New timings for one signal or a corridor."""
