"""SUMO scenarios: reading them, and writing a study as one."""
