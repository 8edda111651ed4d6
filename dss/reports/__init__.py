"""Decision reports: one content, laid out once as blocks, and written in several formats."""
