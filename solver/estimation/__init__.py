"""Flows on every link from counts on a few: plausible routes, a regression on them, and a balance at nodes."""
