"""The fixes of a diagnosis: the least change of one family of inputs that gives a plan."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, InfeasibleSet
from pyomo_fuzzy.conflicts.search import ConflictSearch
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.elastic.costs import Cost, Slope
from pyomo_fuzzy.elastic.elastic_model import ElasticModel
from pyomo_fuzzy.elastic.families import ConflictParts, families_in_all, in_batches
from pyomo_fuzzy.elastic.level import Level
from pyomo_fuzzy.elastic.model_inputs import ModelInputs, Room
from pyomo_fuzzy.elastic.places import Places
from pyomo_fuzzy.errors import FuzzyError
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.methods.options import Options
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import Mask
from pyomo_fuzzy.problem.grading import is_violated
from pyomo_fuzzy.results.suspect import Fix
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.stages.utilities import Utilities
from pyomo_fuzzy.undo import Journal, collector_paused

logger = logging.getLogger("pyomo_fuzzy")

#: The part of the time left that a search for a fix of fewer members may take.
_EXTRA_SHARE = 0.1


class FoundFixes(NamedTuple):
    """The fixes, and whether every family that might have one was decided."""

    fixes: list[Fix]
    is_complete: bool


def find_fixes(
    search: ConflictSearch,
    found: Sequence[InfeasibleSet],
    options: Options,
    deadline: float | None,
    inputs: Inputs | None = None,
) -> FoundFixes:
    """Return a fix for each family that can mend the model of `search` alone, at its level.

    Parameters
    ----------
    found
        The conflicts. Only the families that stand in all of them are tried.
    options
        Those of the call, on the crisp model.
    deadline
        When to stop, on `time.monotonic`.
    inputs
        The model's inputs, if some have been read.
    """
    system = search.system
    problem = system.problem
    inputs = inputs or Inputs(problem.algebra)
    conflicts = [_parts_of(system, conflict) for conflict in found]
    with collector_paused():
        model = ModelInputs(problem, Places(problem), inputs, search.oracle.solver.driver)
        families = families_in_all(model, conflicts)
        batches = in_batches(model, families)
    level = Level(problem, 0.0 if system.level is None else system.level, inputs)
    fixes: list[Fix] = []
    is_complete = True
    for batch in batches:
        if is_past(deadline):
            return FoundFixes(fixes, is_complete=False)
        of_batch = _fixes_of_batch(model, batch, level, options, deadline, len(found))
        fixes += of_batch.fixes
        is_complete &= of_batch.is_complete
    return FoundFixes(fixes, is_complete)


def _parts_of(system: ConstraintSystem, conflict: InfeasibleSet) -> ConflictParts:
    variables = system.algebra.variables
    parts = conflict.parts
    lower = [(variables[j], "lower") for j in np.flatnonzero(parts.bounds[LOWER]).tolist()]
    upper = [(variables[j], "upper") for j in np.flatnonzero(parts.bounds[UPPER]).tolist()]
    rows = [system.components[i] for i in np.flatnonzero(parts.rows).tolist()]
    return ConflictParts(rows, [*lower, *upper])  # type: ignore[list-item]


def _fixes_of_batch(
    model: ModelInputs,
    batch: list[list[Room]],
    level: Level,
    options: Options,
    deadline: float | None,
    conflict_count: int,
) -> FoundFixes:
    """Make all the families of `batch` elastic at once, so that the model is read once for all."""
    rooms = [room for family in batch for room in family]
    costs = [Cost(up=Slope(room.unit), down=Slope(room.unit)) for room in rooms]
    with Journal() as journal, journal:
        _set_objectives_aside(model, journal)
        elastic = ElasticModel(model, rooms, costs, journal, level)
        own_options = {**options, **elastic.options}
        own_options["time_limit"] = (
            None if deadline is None else max(deadline - time.monotonic(), 0)
        )
        session = Session.open(model.problem.model, own_options, needs_grades=False)
        sizes = [len(family) for family in batch]
        return _solve_in_turn(model, elastic, session, sizes, conflict_count)


def _set_objectives_aside(model: ModelInputs, journal: Journal) -> None:
    """Deactivate the objectives, in which a Param may multiply a variable."""
    for objective in model.problem.objectives:
        journal.record(objective.component.activate)
        objective.component.deactivate()


def _solve_in_turn(
    model: ModelInputs,
    elastic: ElasticModel,
    session: Session,
    sizes: list[int],
    conflict_count: int,
) -> FoundFixes:
    family_of_row = np.repeat(np.arange(len(sizes)), sizes)[elastic.owners]
    fixes = []
    rows_of_fixes = []
    is_complete = True
    for family in range(len(sizes)):
        share = 1 / (len(sizes) - family)
        try:
            new_values, is_least = _least_change(elastic, session, family_of_row == family, share)
        except FuzzyError as error:  # Such as a limit. The conflicts and other fixes still stand.
            logger.info("A family's fix is undecided: %s", error)
            is_complete = False
            continue
        is_complete &= is_least
        if new_values:
            fixes.append(_fix(model, elastic, new_values))
            rows_of_fixes.append(family_of_row == family)

    # These are extras, so they get only the time that the fixes have left.
    for fix, may_give in zip(fixes, rows_of_fixes, strict=True):
        if len(fix.changes) > conflict_count:
            fix._of_fewer = _fix_of_fewer(model, elastic, session, may_give, len(fix.changes))
    return FoundFixes(fixes, is_complete)


def _fix_of_fewer(
    model: ModelInputs, elastic: ElasticModel, session: Session, may_give: Mask, count: int
) -> Fix | None:
    """Return the fix that `repair` would find, if it changes fewer than `count` members.

    The least sum may empty several small, sound members to spare one that is far too large.
    Measured against each member's own size, the large one gives first.
    """
    try:
        new_values, _ = _least_change(elastic, session, may_give, _EXTRA_SHARE, is_relative=True)
    except FuzzyError as error:
        logger.info("No fix of fewer members was found: %s", error)
        return None
    return _fix(model, elastic, new_values) if 0 < len(new_values) < count else None


def _least_change(
    elastic: ElasticModel,
    session: Session,
    may_give: Mask,
    time_share: float,
    *,
    is_relative: bool = False,
) -> tuple[dict[int, float], bool]:
    """Return the new values by the inputs' numbers, or none, and whether that is settled."""
    problem = session.problem
    runner = session.runner
    costs = Utilities.of_costs(problem, np.flatnonzero(may_give))
    if is_relative:
        sizes = np.array([elastic.rooms[elastic.owners[row]].size for row in costs.numbers])
        costs = replace(costs, factors=costs.factors * sizes.min() / sizes)
    held = Utilities.of_costs(problem, np.flatnonzero(~may_give)).kept_ideal()
    stage = Stage("the least change", costs.terms(costs.cost_scale), held)
    solution = runner.find(
        stage.with_hints(time_share=time_share, is_flat=True, is_optional=is_relative)
    )
    if solution is None:
        return {}, True
    changed = np.flatnonzero(is_violated(problem, solution.plan, runner.accuracy) & may_give)
    changes = {elastic.owners[row]: float(solution.plan.bodies[row]) for row in changed.tolist()}
    return elastic.new_values(changes), not solution.proof.is_cut_short


def _fix(model: ModelInputs, elastic: ElasticModel, new_values: dict[int, float]) -> Fix:
    numbers = [elastic.rooms[i].number for i in new_values]
    members = [model.source_of(number.component) for number in numbers]
    before = [number.value for number in numbers]
    after = list(new_values.values())
    return Fix(
        component=members[0].parent_component(),
        kind=numbers[0].kind,
        changes=ByComponent(members, after),
        before=ByComponent(members, before),
        total=float(np.abs(np.subtract(after, before)).sum()),
    )
