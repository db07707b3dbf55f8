"""`search_conflict` for fuzzy data, until its callers set the grouping and invert the conflict."""

from types import SimpleNamespace
from typing import Any

from pyomo_fuzzy.conflicts import search
from pyomo_fuzzy.defuzzify.fuzzy_record import listed, records_around
from pyomo_fuzzy.defuzzify.invert_conflict import in_own_words
from pyomo_fuzzy.problem.grouping import Grouping
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.results.conflict import Conflict


def search_conflict(problem: Problem, *arguments: Any, **keywords: Any) -> Conflict | None:
    """Call `search.search_conflict` with the grouping that the fuzzy data give."""
    records = records_around(problem.model)
    problem.grouping = Grouping(
        groups=listed(records, "twins"),
        auxiliary=[size for size, _ in listed(records, "sizes")],
        definitions=[row for _, b in listed(records, "blocks") for row in b.covers.values()],
    )
    conflict = search.search_conflict(problem, *arguments, **keywords)
    system: Any = SimpleNamespace(problem=problem)
    return None if conflict is None else in_own_words(system, conflict)
