"""Soft constraints for Pyomo."""
