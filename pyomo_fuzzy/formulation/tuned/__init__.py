"""The tuned route: continuous linear models on HiGHS, compiled once and kept warm."""

from pyomo_fuzzy.formulation.tuned.route import TunedRoute

__all__ = ["TunedRoute"]
