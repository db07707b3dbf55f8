"""Solvers that are handed matrices, and keep them between solves."""
