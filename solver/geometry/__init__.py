"""Where links and nodes lie, on a map or in a sketch."""
