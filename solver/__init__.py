"""What is computed: traffic models and the optimisation models. No files, no printing."""
