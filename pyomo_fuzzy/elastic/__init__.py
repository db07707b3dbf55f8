"""Inputs that may change, as soft rows of an ordinary model, and back.

Each such input gets a variable for its change, wherever it stands, and a soft row says that the
change is 0. Any measure of a repair then applies to those rows.
"""
