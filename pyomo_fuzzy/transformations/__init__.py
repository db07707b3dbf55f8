"""The registered transformations, their reversal and `evaluate`."""
