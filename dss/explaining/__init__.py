"""`explain` and `why_not`."""
