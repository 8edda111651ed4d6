"""The impact of attraction centres."""
