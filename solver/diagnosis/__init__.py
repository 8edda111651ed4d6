"""The model's results as facts, and the rules run over them."""
