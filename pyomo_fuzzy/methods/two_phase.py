"""The two-phase method of Guu and Wu, (17) and (18).

Phase one is (20), which with unit weights is (17), and gives a plan x'. Phase two is::

    maximise    sum(alpha_i)
    subject to  grade_i(x) >= alpha_i >= grade_i(x')

The answer is not dominated, but depends on which optimum of phase one the solver returns.
"""

from pyomo_fuzzy.methods.options import GRADING, Options
from pyomo_fuzzy.methods.steps.session import Method, Session
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.stages.stage import GRADE, GRADE_COST, bounded, objective_kept


def run(session: Session, options: Options) -> Answer:
    """Solve (17), and then (18)."""
    problem, first, rows = session.problem, session.best_nu, session.priority_level.rows
    constraints = [bounded(GRADE(rows), session.grades_at(first)[rows], rounding=1.0)]
    for g, ends in session.ranges.by_objective.items():
        constraints += [objective_kept(problem, g, first, ends.high)] if ends.width else []
    stage = session.graded("(18)", [GRADE(session.members, GRADE_COST)], *constraints)
    plan = session.refine(stage, first)
    held = [*constraints, *session.sum_held(plan, None)]
    return session.answer(plan, held, **session.proven_nu_star())


METHOD = Method(GRADING, run)
