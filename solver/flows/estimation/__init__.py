"""Flows on every link from counts on a few."""
