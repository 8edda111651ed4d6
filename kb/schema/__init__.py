"""The rows and settings of a study, and of a scenario."""
