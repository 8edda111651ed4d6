"""The consultation: its state, and the interview that makes a study from answers."""
