"""Fuzzy data to numbers, and what a call found back into the modeller's terms."""
