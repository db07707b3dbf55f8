"""The senses in which a repair can be least. Each takes the costs of one priority."""

from pyomo_fuzzy.methods.options import Options
from pyomo_fuzzy.methods.steps.fairness import LeximinSearch, Reached, settle
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.numerics import Mask
from pyomo_fuzzy.problem.grading import is_violated
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.pieces import in_batches, pieces_of
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.stages.utilities import Utilities


def gives_way(runner: Runner, costs: Utilities, solution: Solution) -> Mask:
    """Tell for each of `costs` whether its row is violated by more than rounding."""
    violated: Mask = is_violated(runner.problem, solution.plan, runner.accuracy)[costs.numbers]
    return violated


def least_sum(session: Session, costs: Utilities, options: Options) -> Reached:
    """Make the total cost least."""
    return _least_sum(session.runner, costs)


def _least_sum(runner: Runner, costs: Utilities) -> Reached:
    stage = Stage("the least violation", costs.terms(costs.cost_scale))
    stage = stage.with_hints(time_share=0.5, is_flat=True)
    solution = runner.find_or_improve(stage) or explain_no_plan(runner.problem, runner)
    gives = gives_way(runner, costs, solution)
    if not gives.any():
        return Reached(solution, costs.kept_ideal())
    values = stage.values_at(runner.problem, solution.plan)
    face = solution.sensitivity.face
    if not _is_discrete(runner):
        return Reached(solution, costs.total_kept(values, face))
    # The total is least in each independent piece. One row for all would join their search trees.
    kept = []
    for batch in in_batches(pieces_of(runner.problem, runner.held, costs.numbers)):
        own = costs[batch]
        kept += own.total_kept(values, face) if gives[batch].any() else own.kept_ideal()
    return Reached(solution, kept)


def _is_discrete(runner: Runner) -> bool:
    has_binaries = any(term.quantity.integer for term in runner.held.terms())
    return has_binaries or runner.problem.is_discrete


def most_even(session: Session, costs: Utilities, options: Options) -> Reached:
    """Make the largest cost least, then the next largest, and so on."""
    start = _least_sum(session.runner, costs)
    if not gives_way(session.runner, costs, start.solution).any():
        return start
    search = LeximinSearch(session, costs, Stage(""), start.solution)
    return settle(search, options.get("depth"), costs)
