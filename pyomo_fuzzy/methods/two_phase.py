"""The two-phase method of Guu and Wu, (17) and (18).

Phase one is (20), which with unit weights is (17), and gives a plan x'. Phase two is::

    maximise    sum(alpha_i)
    subject to  grade_i(x) >= alpha_i >= grade_i(x')

The answer is not dominated, but depends on which optimum of phase one the solver returns.
"""

from pyomo_fuzzy.methods.options import GRADING, Options
from pyomo_fuzzy.methods.steps.method import Method
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.stages.constraints import bounded, objective_kept
from pyomo_fuzzy.stages.quantities import GRADE
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage


def run(session: Session, options: Options) -> Answer:
    """Solve (17), and then (18)."""
    first = session.find_best_nu()
    rows = session.priority_level.rows
    no_worse = [bounded(GRADE(rows), lower=session.grades_at(first.plan)[rows], rounding=1.0)]
    for k, ends in session.find_ranges().by_objective.items():
        if ends.width:
            no_worse.append(objective_kept(session.problem, k, first.plan, cap=ends.high))
    second = session.refine(Stage("(18)", [GRADE(session.members, GRADE_COST)], no_worse), first)
    kept = [*no_worse, *session.nu_and_sum_kept(second, None)]
    return session.answer(second, kept, **session.proven_nu_star())


METHOD = Method(GRADING, run)
