"""The General Modeling Network Specification, version 0.96: import and export."""
