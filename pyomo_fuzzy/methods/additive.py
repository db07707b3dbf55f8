"""The additive method.

With an importance s_i for each grade alpha_i::

    maximise    gamma * min(alpha_i) + (1 - gamma) * sum(s_i * alpha_i) / sum(s_i)

At gamma = 0 this is Tiwari's method, and otherwise Torabi and Hassini's.
"""

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.methods.options import GRADING, Option, Options, fraction
from pyomo_fuzzy.methods.steps.session import Formulation, Method, Session
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.stages.stage import GRADE, GRADE_COST, NU, Quantity, StageConstraint, balance
from pyomo_fuzzy.stages.utilities import Utilities

GAMMA = Option("gamma", "The part of the smallest grade, beside the mean", fraction, is_light=True)


def formulate(session: Session, options: Options) -> Formulation:
    """Maximise the mean grade, weighted by importance, and with gamma the smallest too."""
    gamma, members, importances = options.get("gamma", 0.0), session.members, session.importances
    objective = [GRADE(members, GRADE_COST * (1 - gamma) * importances)]
    if not gamma:
        return session.graded("the mean grade", objective), {}
    objective.append(NU(0, GRADE_COST * gamma * importances.sum()))
    return session.graded("the mean grade", objective, balance(members, np.ones(len(members)))), {}


def run(session: Session, options: Options) -> Answer:
    """Solve the one stage."""
    gamma, members, importances = options.get("gamma", 0.0), session.members, session.importances
    stage = formulate(session, options)[0]
    plan = session.optimise(replace(stage, time_share=1.0))
    values = stage.values_at(session.problem, plan)
    constraints = Utilities.of_grades(members, importances).total_held(values, plan)
    if gamma and not constraints[0].is_bound:
        least = Quantity(f"least{session.priority}", at=lambda q: q[GRADE][members].min()[None])
        terms = [GRADE(members, (1 - gamma) * importances), least(0, gamma * importances.sum())]
        total = terms[0].factors @ values[GRADE][members] + terms[1].factors @ least.at(values)
        constraints = [
            StageConstraint("least", [GRADE(members), least(0, -np.ones(len(members)))], 0.0),
            replace(constraints[0], terms=terms, least=total, rounding=total),
        ]
    return session.answer(plan, constraints)


METHOD = Method((GAMMA, *GRADING), run, formulate)
