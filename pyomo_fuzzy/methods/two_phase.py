"""The two-phase method of Guu and Wu, (17) and (18).

Phase one is (20), which with unit weights is (17), and gives a plan x'. Phase two is::

    maximise    sum(alpha_i)
    subject to  grade_i(x) >= alpha_i >= grade_i(x')

The answer is not dominated, but depends on which optimum of phase one the solver returns.
"""

from __future__ import annotations

from pyomo_fuzzy.formulation.options import GRADING, Options
from pyomo_fuzzy.formulation.session import Session
from pyomo_fuzzy.formulation.stage import EMPHASIS, Stage
from pyomo_fuzzy.methods.base import Method, graded_answer, proven_nu_star
from pyomo_fuzzy.results.build import Answer


def run(session: Session, options: Options) -> Answer:
    """Solve (17), and then (18)."""
    problem, ranges, first = session.problem, session.scales.ranges, session.best_level
    floors = {
        g: (min(float(first.gains[g]), span.high), problem.goals[g].size(first.terms[g]))
        for g, span in ranges.items()
        if span.width
    }
    least = session.grades_at(first)[: len(problem.rows)]
    stage = Stage("(18)", on_grades=EMPHASIS, least=least, ranges=ranges, least_gains=floors)
    return graded_answer(session, session.refine(stage, first), **proven_nu_star(session))


METHOD = Method(GRADING, run)
