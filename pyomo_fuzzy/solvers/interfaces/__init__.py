"""Solvers that are handed a Pyomo model, through any of Pyomo's interfaces."""
