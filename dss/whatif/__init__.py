"""What-if runs: scenarios, sweeps, the budget frontier and robustness."""
