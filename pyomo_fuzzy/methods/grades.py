"""Formulation (21) of Javadian, Maali and Mahdavi-Amiri, by their Algorithm 1.

With a grade alpha_i for each soft row and for the objective::

    maximise    M * nu + sum(alpha_i)
    subject to  w_i * alpha_i >= nu
                alpha_0 <= (f(x) - z0) / (z1 - z0)
                (Ax)_i <= b_i + (1 - alpha_i) * p_i
                0 <= alpha_i <= 1

This is (21) times M, which has the same optima and keeps the sum of grades clear of solver
tolerances. No optimum is dominated (Theorem 4.2), and with M from `bounds` its nu is within
epsilon of the best possible.
"""

from __future__ import annotations

from collections.abc import Mapping

from pyomo.core.base import TransformationFactory

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.formulation.bounds import BOUNDS, DEFAULT_BOUND, Bound
from pyomo_fuzzy.formulation.options import GRADING, SOLVING, Options, config_for
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.session import Session
from pyomo_fuzzy.formulation.stage import Stage
from pyomo_fuzzy.methods.base import Method, graded_answer, proven_nu_star
from pyomo_fuzzy.methods.transformation import FuzzyTransformation
from pyomo_fuzzy.results.build import Answer

_OPTIONS = ("epsilon", "bound", "M", *GRADING)

# Per grade. At this coefficient nu is already within 1e-7 of nu**, relatively, and a larger one
# could only push the sum of grades under the solver's tolerances.
_LARGEST_COEFFICIENT = 1e7

# Above this coefficient some solvers stop before the sum of grades is at its best.
_SAFE_COEFFICIENT = 1e4


def bound_of(problem: Problem, options: Options) -> Bound:
    """Return the chosen bound, if it holds for the weights of `problem`."""
    bound = BOUNDS[options.bound or DEFAULT_BOUND]
    if bound.with_weights:
        for component, weight in zip(problem.components, problem.weights, strict=True):
            if weight != 1:
                raise FuzzyOptionError(
                    f"bound={options.bound!r} holds only if every weight is 1, and "
                    f"'{component.name}' has weight {weight:g}. Use bound={bound.with_weights!r}."
                )
    return bound


def formulate(session: Session, options: Options) -> tuple[Stage, dict[str, float]]:
    """Return (21), and M with what it was taken from."""
    weights = session.problem.weights
    if options.M is not None:
        facts = {"M": options.M}
    else:
        bound = bound_of(session.problem, options)
        epsilon = options.epsilon or 1e-3 * session.unit
        nu_star = session.nu_star if bound.needs_nu_star else 0.0
        facts = {"M": bound.formula(weights, epsilon, nu_star), "epsilon": epsilon}
        if bound.needs_nu_star:
            facts.update(proven_nu_star(session))
    coefficient = min(facts["M"] * session.unit, _LARGEST_COEFFICIENT * len(weights))
    return session.graded("(21)", on_level=coefficient, on_grades=1.0), facts


def run(session: Session, options: Options) -> Answer:
    """Solve (21)."""
    stage, facts = formulate(session, options)
    point = session.optimise(stage)
    # A MIP gap or a large M can hide the sum of grades, so it is maximised again with nu held.
    runner = session.runner
    is_hidden = stage.on_level > _SAFE_COEFFICIENT and not runner.driver.family.sees_small_costs
    if is_hidden or runner.is_discrete:
        point = session.best_sum(point)
    return graded_answer(session, point, **facts)


METHOD = Method(_OPTIONS, run)


@TransformationFactory.register("fuzzy_grades", doc="The same as fuzzy.grades.")
@TransformationFactory.register(
    "fuzzy.grades", doc="Maximise the smallest weighted grade, and then the sum of grades."
)
class GradesTransformation(FuzzyTransformation):
    """Rewrite a model into formulation (21)."""

    _METHOD = "grades"
    CONFIG = config_for("fuzzy.grades", (*_OPTIONS, *SOLVING))

    def _formulate(self, session: Session, options: Options) -> tuple[Stage, Mapping[str, float]]:
        return formulate(session, options)
