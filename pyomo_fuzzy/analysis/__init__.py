"""Interactive algorithms, the Pareto test and sweeps."""
