"""The first try of a repair with a local solver: the plain solve, in which nothing gives.

The least violation is flat wherever the rows hold, so solving for it first would move the
variables away from the user's initial values, perhaps into the reach of a worse optimum.
"""

from dataclasses import replace

from pyomo_fuzzy.errors import FuzzySolverError
from pyomo_fuzzy.methods.repair.objectives import best_objectives
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.proof import PROVEN
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage, objective_term
from pyomo_fuzzy.stages.utilities import Utilities


def solve_as_it_stands(runner: Runner) -> Solution | None:
    """Return the best plan without a violation, or None if the solver finds none at once."""
    problem = runner.problem
    objectives = problem.objectives
    nothing_gives = Utilities.of_costs(problem, problem.row_numbers).kept_ideal()
    terms = []
    if objectives:
        first = max(range(len(objectives)), key=lambda number: objectives[number].priority)
        terms.append(objective_term(problem, first))
    stage = Stage("a plan without violation", terms, nothing_gives)
    try:
        outcome = runner.dispatcher.solve(stage.with_hints(time_share=0.5, is_optional=True))
    except FuzzySolverError:  # If the cause lasts, the next solve reports it.
        return None

    found = outcome.solution
    if found is None:
        return None
    if outcome.status is Status.OPTIMAL and len(objectives) <= 1:
        return found
    return best_objectives(runner.within(nothing_gives, replace(found, proof=PROVEN)))
