"""A study resolved into links, junctions and their states in each period."""
