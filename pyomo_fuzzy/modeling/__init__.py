"""Declaring softness: the components, `soften`, tolerances and the store."""
