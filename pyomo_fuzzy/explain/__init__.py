"""Saying why a model has no plan."""
