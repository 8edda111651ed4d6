"""What is known: the facts of a study, norms, rules and the engine that chains them."""
