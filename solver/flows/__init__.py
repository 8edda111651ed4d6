"""What decides the flows: demand, counts, closures, detours and attraction centres."""
