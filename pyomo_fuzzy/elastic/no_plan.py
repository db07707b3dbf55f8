"""The error for a repair of the data that cannot give a plan."""

import math
import time
from collections.abc import Sequence

from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData

from pyomo_fuzzy.conflicts.search import search_conflict
from pyomo_fuzzy.elastic.choice import Selection
from pyomo_fuzzy.elastic.model_inputs import ModelInputs
from pyomo_fuzzy.errors import FuzzyError, FuzzyInfeasibleError, model_name, name_some
from pyomo_fuzzy.problem.reading.read_problem import read_problem
from pyomo_fuzzy.results.catalog import EMPTY_CATALOG
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.results.names import parse
from pyomo_fuzzy.results.text.folding import in_brief
from pyomo_fuzzy.results.text.report import printable
from pyomo_fuzzy.results.text.suspect_report import doc_of
from pyomo_fuzzy.undo import Journal

#: The seconds that the search for a conflict gets, among rows that are known to have one.
_BUDGET = 2.0

#: The most components that the message lists.
_MAX_LINES = 12


def no_plan_error(
    read: ModelInputs, selection: Selection, remaining: Sequence[ComponentData]
) -> FuzzyInfeasibleError:
    """Return the error, given the parts that conflict whatever values the inputs take."""
    if selection.is_everything:
        changed = "the inputs"
        remedy = "Ask diagnose(model) for every conflict."
    else:
        changed = name_some(selection.parts)
        remedy = "Name more inputs, pass data=True, or ask diagnose(model) which would do."
    driver = read.driver
    model = model_name(read.problem.model)
    if driver.family.is_local:
        verdict = f"The local solver '{driver.name}' found no change of {changed} that gives"
    else:
        verdict = f"No change of {changed} gives"
    limits = "An input stays in its domain, and turns negative or positive only if one like it is"
    if math.isfinite(read.reach):
        limits += f", and with disjunctions changes by at most {read.reach:g}"
    conflict = _conflict_among(read, remaining) if remaining else None
    report = "" if conflict is None else f"\n\n{conflict}"
    rows = [part for part in remaining if isinstance(part, ConstraintData)]
    if rows and (conflict is None or len(conflict.rows) < len(rows)):
        # At the present data fewer rows conflict, and a change of the inputs may well end that.
        report = f"\n\n{_listing(read, remaining, changed)}"
    return FuzzyInfeasibleError(
        f"{verdict} {model} a plan. {limits}. {remedy}{report}", conflict=conflict
    )


def _listing(read: ModelInputs, remaining: Sequence[ComponentData], changed: str) -> str:
    """Write a line for each component of `remaining`, that with the fewest members first."""
    names = [part.name for part in remaining]
    catalog = EMPTY_CATALOG.including(read.problem.model.model(), names)
    by_component: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        by_component.setdefault(parse(name).path, []).append(name)
    groups = sorted(by_component.values(), key=len)
    lines = [f"With {changed} free to change, these still conflict:"]
    for group in groups[:_MAX_LINES]:
        line = f"  {printable(in_brief(group, catalog))}  {doc_of(group[0], catalog)}"
        lines.append(line.rstrip())
    if len(groups) > _MAX_LINES:
        lines.append(f"  and {len(groups) - _MAX_LINES:,} more")
    return "\n".join(lines)


def _conflict_among(read: ModelInputs, remaining: Sequence[ComponentData]) -> Conflict | None:
    """Return a conflict of these rows at the present data. A failure must not hide the error."""
    grouping = read.problem.grouping
    kept = set(map(id, (*grouping.widened(remaining), *grouping.definitions)))
    others = [row for row in read.places.rows if id(row) not in kept]
    try:
        with Journal() as journal, journal:
            _deactivate(others, journal)
            problem = read_problem(read.problem.model, None, {}, grouping=grouping)
            return search_conflict(problem, 1.0, read.driver, time.monotonic() + _BUDGET)
    except FuzzyError:
        return None


def _deactivate(rows: Sequence[ConstraintData], journal: Journal) -> None:
    for row in rows:
        journal.record(row.activate)
        row.deactivate()
