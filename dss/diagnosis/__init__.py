"""`diagnose` and `check`."""
