"""A Pyomo model as arrays, its scaling, and the values of its variables."""
