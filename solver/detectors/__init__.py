"""What detector readings show: faults, diagrams, profiles, bottlenecks, forecasts and alerts."""
