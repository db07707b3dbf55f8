"""What one LP at fixed grades tells about all other grades."""

from typing import NamedTuple

from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.routes.max_min_form import MaxMinForm


class Tangent(NamedTuple):
    """The best `signed_value` at these `grades`, and its change for a unit of each.

    The best gain is concave in the grades, so it lies nowhere above this plane. `is_plain` tells
    that the LP held nothing but grades, so that the plane bounds every stage of the goal `g`.
    """

    g: int
    grades: Floats
    signed_value: float
    slopes: Floats
    is_plain: bool

    def signed_value_at(self, grades: Floats | float) -> float:
        """Return the height of the plane."""
        return self.signed_value + float(self.slopes @ (grades - self.grades))

    def likely_range(self) -> Range:
        """Return z0 and z1 as they would be if the gain fell in a straight line."""
        return Range(self.signed_value_at(1.0), self.signed_value_at(0.0))

    def fall(self, shape: MaxMinForm) -> float:
        """Return the rate at which ``g(t) - s_0 * t`` falls."""
        return shape.own - min(float(self.slopes @ shape.importances), 0.0) / shape.ends.width

    def newton_step(self, shape: MaxMinForm) -> float:
        """Return the t at which ``g(t) - s_0 * t`` would be 0. No larger t is feasible."""
        at_zero = self.signed_value_at(shape.floors(0.0)) - shape.ends.low
        return min(max(at_zero / shape.ends.width / self.fall(shape), 0.0), 1.0)
