"""The additive method.

With an importance s_i for each grade alpha_i::

    maximise    gamma * min(alpha_i) + (1 - gamma) * sum(s_i * alpha_i) / sum(s_i)

At gamma = 0 this is Tiwari's method, and otherwise Torabi and Hassini's.
"""

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.methods.options import GRADING, Option, Options, fraction
from pyomo_fuzzy.methods.steps.method import Formulation, Method
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.stages.constraints import StageConstraint, balance
from pyomo_fuzzy.stages.quantities import GRADE, NU, Quantity
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage
from pyomo_fuzzy.stages.utilities import Utilities

GAMMA = Option("gamma", "The part of the smallest grade, beside the mean", fraction, is_light=True)


def formulate(session: Session, options: Options) -> Formulation:
    """Maximise the mean grade, weighted by importance, and with gamma the smallest too."""
    gamma = options.get("gamma", 0.0)
    members = session.members
    importances = session.importances
    objective = [GRADE(members, GRADE_COST * (1 - gamma) * importances)]
    constraints = []
    if gamma:
        objective.append(NU(0, GRADE_COST * gamma * importances.sum()))
        constraints.append(balance(members, np.ones(len(members))))
    return Formulation(Stage("the mean grade", objective, constraints))


def run(session: Session, options: Options) -> Answer:
    """Solve the one stage."""
    stage = formulate(session, options).stage
    solution = session.optimise(stage.with_hints(time_share=1.0))
    kept = _optimum_kept(session, solution, options.get("gamma", 0.0))
    return replace(session.answer(solution, kept), nu_bound=None)


def _optimum_kept(session: Session, solution: Solution, gamma: float) -> list[StageConstraint]:
    """Return the constraints that keep the method's objective for the lower priorities."""
    members = session.members
    importances = session.importances
    grades = session.grades_at(solution.plan)
    weighted_sum = Utilities.of_grades(members, importances)
    kept = weighted_sum.total_kept({GRADE: grades}, solution.sensitivity.face)
    if not gamma or kept[0].is_bound:  # It is a bound if every grade is 1.
        return kept

    # Each priority needs its own variable for the smallest grade, since `NU` serves the next.
    smallest = Quantity(
        f"least{session.priority}", at=lambda values: values[GRADE][members].min(keepdims=True)
    )
    below_each = [GRADE(members), smallest(0, -np.ones(len(members)))]
    of_grades = GRADE(members, (1 - gamma) * importances)
    of_smallest = smallest(0, gamma * importances.sum())
    total = of_grades.factors @ grades[members] + of_smallest.factors[0] * grades[members].min()
    return [
        StageConstraint("least", below_each, lower=0.0),
        replace(kept[0], terms=[of_grades, of_smallest], lower=total, rounding=total),
    ]


METHOD = Method((GAMMA, *GRADING), run, formulate)
