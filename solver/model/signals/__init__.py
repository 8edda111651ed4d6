"""The model of a signalised junction."""
