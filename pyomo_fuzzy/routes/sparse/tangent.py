"""What one LP at fixed grades tells about all other grades."""

from typing import NamedTuple

from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.routes.max_min_form import MaxMinForm


class Tangent(NamedTuple):
    """A plane that touches an objective's best signed value, as a function of the rows' grades.

    That function is concave, so it lies nowhere above the plane. Below, g(t) is the objective's
    grade on the plane where the rows are at their floors for t, and s_0 is its importance.

    Attributes
    ----------
    grades, signed_value
        Where the plane touches.
    slopes
        The change in the signed value for a unit of each grade.
    bounds_every_stage
        Whether the LP had no constraint but bounds on grades, so that the plane holds in any stage.
    """

    objective_number: int
    grades: Floats
    signed_value: float
    slopes: Floats
    bounds_every_stage: bool

    def signed_value_at(self, grades: Floats | float) -> float:
        """Return the height of the plane."""
        return self.signed_value + float(self.slopes @ (grades - self.grades))

    def likely_range(self) -> Range:
        """Return z0 and z1 as they would be if the signed value fell in a straight line."""
        return Range(self.signed_value_at(1.0), self.signed_value_at(0.0))

    def fall(self, form: MaxMinForm) -> float:
        """Return the rate at which ``g(t) - s_0 * t`` falls as t rises."""
        slope_in_t = min(float(self.slopes @ form.importances), 0.0)
        return form.objective_importance - slope_in_t / form.ends.width

    def newton_step(self, form: MaxMinForm) -> float:
        """Return the t from 0 to 1 at which ``g(t) = s_0 * t``. No larger t is feasible."""
        grade_at_zero = (self.signed_value_at(form.floors(0.0)) - form.ends.low) / form.ends.width
        root = grade_at_zero / self.fall(form)
        return min(max(root, 0.0), 1.0)
