"""What a set of measures is worth, and which of them do not earn their place."""
