"""`find_conflict`."""

import time
from collections.abc import Callable
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.aliases import Targets
from pyomo_fuzzy.analysis.sign_bounds import without_sign_bounds
from pyomo_fuzzy.conflicts.search import ConflictSearch
from pyomo_fuzzy.methods.options import PROGRESS, Option, Options, fraction, parse, reusable
from pyomo_fuzzy.methods.solving import SOLVING, all_options
from pyomo_fuzzy.modeling.targets import members_in, select_or_warn
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.reading.find_soft_rows import resolve_targets
from pyomo_fuzzy.problem.reading.read_problem import read_problem
from pyomo_fuzzy.progress import Progress, progress_bar
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.undo import Journal, collector_paused

_OWN = (
    Option("level", "The grade that every soft row must reach", fraction, is_required=True),
    PROGRESS,
)


def find_conflict(
    model: BlockData, level: float = 1, rows: Targets = None, **options: Any
) -> Conflict | None:
    """Find rows and bounds that cannot hold together, but can once any one is removed.

    Integrality is always kept, and the objective plays no part. The disjunctions and logical
    constraints that the conflict needs are its `logic`. A model may have several conflicts, and
    this finds one. The model is left as it was.

    Parameters
    ----------
    model
        A constructed Pyomo model or block that has not been transformed. Nothing need be soft.
    level : float, default 1
        The grade that every soft row must reach: 1 for the crisp model, and 0 with every
        tolerance spent. A row without a limit to its tolerance counts only at 1.
    rows : optional
        What the conflict may name: anything that `soften` takes. A variable stands for its
        bounds, and a block for its equalities too. All else is trusted, and always holds. If that
        has no plan by itself, the conflict lies there and says so.
    **options
        `solver`, `solver_options`, `time_limit`, `tee`, `targets`, `route`, `uncertainty` and
        `confidence`, as for `solve`. `progress` is True or False to show or hide a progress bar.
        By default one appears after a few seconds, in a terminal or a notebook.
        `targets` only says where softness counts. To narrow the search, use `rows`.

    Returns
    -------
    Conflict or None
        None if the model has a plan at `level`. After a limit, the conflict may not be minimal.

    Raises
    ------
    FuzzySolverError
        If the solver is missing, or cannot decide whether the model has a plan.
    FuzzyModelError, FuzzyOptionError
        If the model or an option is not valid.
    """
    given = parse({"level": level, **options}, (*_OWN, *SOLVING), "find_conflict", all_options())
    deadline = time.monotonic() + given["time_limit"] if "time_limit" in given else None
    driver = Driver(given.get("solver"), given.get("solver_options"), tee=bool(given.get("tee")))

    with progress_bar("Finding a conflict", "solves", given.get("progress")) as progress:
        open_search = search_opener(model, given, driver, deadline, progress, rows)
        with Journal() as journal, defuzzify.apply(model, given, journal) as crisp:
            search = open_search(crisp, journal)
            found = search.first()
            if found is None:
                return None
            conflict = crisp.invert(search.report(found))
        if conflict.is_minimal and crisp.relies_on_signs(conflict.rows):
            return without_sign_bounds(model, given, conflict, open_search)
        return conflict


def search_opener(
    model: BlockData,
    given: Options,
    driver: Driver,
    deadline: float | None,
    progress: Progress,
    rows: Targets = None,
) -> Callable[[defuzzify.CrispModel, Journal], ConflictSearch]:
    """Return what reads `model` and opens a search in it. Any `rows` are all that it doubts."""
    by_model = given.get("route") == "model"
    rows = reusable(rows)  # The model may be read twice.
    targets = reusable(given.get("targets"))

    def open_search(crisp: defuzzify.CrispModel, journal: Journal) -> ConflictSearch:
        with collector_paused():
            problem = read_problem(model, targets, {}, grouping=crisp.grouping)
        named = None if rows is None else _members_named(model, rows, problem)
        search = ConflictSearch(
            problem,
            given["level"],
            driver,
            deadline,
            journal=journal,
            progress=progress,
            by_model=by_model,
        )
        if named is not None:
            search.trust_all_but(named)
        return search

    return open_search


def _members_named(model: BlockData, rows: Targets, problem: Problem) -> list[ComponentData]:
    """Return the constraints and variables that `rows` stands for, if they are the model's."""
    members = list(members_in(select_or_warn(rows, equalities=True)))
    resolve_targets(model, members)
    return problem.grouping.widened(members)
