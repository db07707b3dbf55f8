"""The note on a repair that breaks a definition, such as a balance or a total."""

import numpy as np

from pyomo_fuzzy.errors import name_some
from pyomo_fuzzy.problem.grading import is_violated
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem


def notes_on_definitions(problem: Problem, plan: Plan, accuracy: float) -> list[str]:
    """Return a note if an equality without a constant gave, since no datum in it can be wrong."""
    algebra = problem.algebra
    soft = problem.row_numbers
    lower, upper = problem.limits.bounds
    is_definition = (lower == upper) & (upper == algebra.constants[soft]) & ~problem.is_variable
    broken = np.flatnonzero(is_definition & is_violated(problem, plan, accuracy))
    if not len(broken):
        return []
    names = name_some([problem.components[i] for i in broken])
    return [
        f"This plan breaks a definition or a balance, {names}, so its numbers do not add up. "
        "repair(model, data=True) keeps such equalities, and changes the inputs."
    ]
