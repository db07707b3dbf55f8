"""One small interface over every Pyomo solver, and GLPK in process."""
