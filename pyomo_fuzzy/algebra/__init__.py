"""A Pyomo model as arrays, its scaling, its values, and the check of a point against it."""
