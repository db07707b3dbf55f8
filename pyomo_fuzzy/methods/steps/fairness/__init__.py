"""Leximin: making the worst utility as good as it can be, then the second worst, and so on."""

import numpy as np

from pyomo_fuzzy.methods.options import Option, number
from pyomo_fuzzy.methods.steps.fairness.by_duals import ByDuals, NoDuals
from pyomo_fuzzy.methods.steps.fairness.by_sums import BySums
from pyomo_fuzzy.methods.steps.fairness.search import LeximinSearch, Reached
from pyomo_fuzzy.stages.utilities import Utilities

__all__ = ["DEPTH", "LeximinSearch", "Reached", "settle"]

DEPTH = Option(
    "depth",
    "How many distinct values to settle",
    number("a whole number from 1 up", lambda x: x >= 1 and x.is_integer()),
    is_light=True,
)


def settle(
    search: LeximinSearch, depth: float | None, total: Utilities, *, is_worst_best: bool = False
) -> Reached:
    """Settle every value, or `depth` of them and then maximise the sum of `total`.

    `is_worst_best` tells that the search's solution already has the best smallest utility.
    """
    utilities = search.utilities
    if depth is not None:
        search.pieces[:] = 0  # The distinct values are counted over the whole model.
    if search.solution.is_optimal and (search.current() < utilities.ideal).any():
        is_complete = _settle_values(search, depth, is_worst_best)
        if not is_complete and search.solution.is_optimal:
            search.solution = search.solve("the sum", total.terms(total.cost_scale))
            search.kept += total.total_kept(search.values(), search.solution.sensitivity.face)
    if not (search.kept and search.solution.is_optimal):
        search.kept = utilities.each_kept(search.current())
    return Reached(search.solution, search.kept)


def _settle_values(search: LeximinSearch, depth: float | None, is_worst_best: bool) -> bool:
    """Return whether every value was settled. Duals are quicker, but need an LP."""
    problem = search.problem
    if search.pieces.any():
        # The worst of all is not enough. It is kept, as a solve that stops early could trade it.
        is_worst_best = False
        current = search.current()
        search.kept = search.utilities.each_kept(np.full(len(current), current.min()))
    if problem.is_lp_or_milp and not problem.is_discrete:
        try:
            return ByDuals(search).run(depth, is_worst_best)
        except NoDuals:
            pass
    return BySums(search).run(depth, is_worst_best)
