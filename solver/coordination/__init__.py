"""Green waves: corridors of signals, MAXBAND, and the timing of a corridor."""
