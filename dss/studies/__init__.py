"""Opening a study, and building its network with or without a scenario."""
