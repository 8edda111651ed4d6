"""`assign` and `estimate_flows`."""
