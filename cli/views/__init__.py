"""Results as they appear in the terminal."""
