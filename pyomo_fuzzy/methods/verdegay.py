"""Verdegay's parametric problem (2): the best objective with every grade at a given level.

::

    optimise    f(x)
    subject to  (Ax)_i <= b_i + (1 - level) * p_i

The objective has no grade, and weights play no part in choosing the plan.
"""

from __future__ import annotations

from collections.abc import Mapping

from pyomo.core.base import TransformationFactory

from pyomo_fuzzy.errors import FuzzyInfeasibleError, FuzzyModelError, a_few, model_name
from pyomo_fuzzy.formulation.options import SOLVING, Options, config_for
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.ranges import highest_level
from pyomo_fuzzy.formulation.session import Session
from pyomo_fuzzy.formulation.stage import Stage
from pyomo_fuzzy.methods.base import Method
from pyomo_fuzzy.methods.transformation import FuzzyTransformation
from pyomo_fuzzy.results.build import Answer


def formulate(problem: Problem, level: float) -> Stage:
    """Return (2) at `level`."""
    if len(problem.goals) > 1:
        raise FuzzyModelError(
            f"Verdegay's method optimises one objective, and the model has {len(problem.goals)}: "
            f"{a_few([goal.objective for goal in problem.goals])}. Deactivate all but one, or "
            "use method='grades'."
        )
    aim = {g: goal.emphasis for g, goal in enumerate(problem.goals)}
    return Stage(f"level {level:g}", on_goals=aim, least=level, most=level, time_share=1.0)


def run(session: Session, options: Options) -> Answer:
    """Solve (2)."""
    problem, runner, level = session.problem, session.runner, options.level or 0.0
    if (point := runner.find(formulate(problem, level))) is not None:
        return Answer(point)
    _, best = highest_level(problem, runner, "the highest level")
    found = "is" if best.optimal else "found before a limit is"
    raise FuzzyInfeasibleError(
        f"At level={level:g}, {model_name(problem.model)} is infeasible. The highest level with a "
        f"plan {found} {best.level:.6g}: ask for no more than that, or widen the tolerances."
    )


METHOD = Method(("level",), run, required=("level",))


@TransformationFactory.register("fuzzy.verdegay", doc="Loosen every soft row to a given grade.")
class VerdegayTransformation(FuzzyTransformation):
    """Rewrite a model into problem (2). Its own objective stays, and no solver runs."""

    _METHOD = "verdegay"
    _REQUIRED = METHOD.required
    CONFIG = config_for("fuzzy.verdegay", ("level", *SOLVING))

    def _formulate(self, session: Session, options: Options) -> tuple[Stage, Mapping[str, float]]:
        return formulate(session.problem, options.level or 0.0), {}
