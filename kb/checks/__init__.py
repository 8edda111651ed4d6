"""Checks of a study across its rows and tables."""
