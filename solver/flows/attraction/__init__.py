"""The traffic of attraction centres."""
