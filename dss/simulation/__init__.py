"""Checks a plan in SUMO, and improves it there."""
