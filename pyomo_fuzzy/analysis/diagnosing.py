"""`diagnose`."""

import time
from collections.abc import Hashable
from dataclasses import replace
from itertools import islice, zip_longest
from typing import Any

from pyomo.core.base.block import BlockData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.analysis.conflicts import search_opener
from pyomo_fuzzy.analysis.fixes import find_fixes
from pyomo_fuzzy.analysis.sign_bounds import without_sign_bounds
from pyomo_fuzzy.conflicts.parts import InfeasibleSet
from pyomo_fuzzy.conflicts.search import ConflictSearch
from pyomo_fuzzy.conflicts.suspects.candidates import Candidate
from pyomo_fuzzy.conflicts.suspects.ranking import Ranking
from pyomo_fuzzy.conflicts.suspects.recurrences import Trouble, folded, is_odd_alone, trouble_of
from pyomo_fuzzy.inputs.input import InputKey
from pyomo_fuzzy.methods.options import PROGRESS, Option, fraction, one_of, parse
from pyomo_fuzzy.methods.solving import SOLVING, all_options
from pyomo_fuzzy.progress import progress_bar
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.results.diagnosis import Diagnosis
from pyomo_fuzzy.results.suspect import Suspect
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.undo import Journal, collector_paused

_OWN = (
    Option("level", "The grade that every soft row must reach", fraction, is_required=True),
    Option("fixes", "Whether to look for the fixes", one_of(True, False), is_required=True),
    PROGRESS,
)

#: Inputs are tried by solving in so many conflicts, those with the likeliest slips.
_MOST_TRIED = 10

#: The part of a time limit after which the search for more conflicts gives way to the rest.
_SEARCH_SHARE = 0.6

#: Without a time limit, the fixes get this multiple of the time so far, or else these seconds.
_FIXES_FACTOR = 4
_FIXES_SECONDS = 20.0

_CONFLICTS_CUT_SHORT = "There may be more conflicts: {why}."
_FIXES_CUT_SHORT = "There may be more fixes. Give a larger time_limit to look further."


def diagnose(model: BlockData, level: float = 1, fixes: bool = True, **options: Any) -> Diagnosis:
    """Say which input of an infeasible model is probably wrong, and what would mend the model.

    It finds every independent conflict, and ranks the numbers in each by their part in the
    contradiction and by how odd they are among their siblings. The conflicts are computed, and
    the ranking is a guess. The objective plays no part, and the model is left as it was.

    Parameters
    ----------
    model
        A constructed Pyomo model or block. Nothing need be soft.
    level : float, default 1
        The grade that every soft row must reach: 1 for the crisp model, and 0 with every
        tolerance spent.
    fixes : bool, default True
        Whether to look for the families of inputs that can each mend the whole model alone.
        Without a `time_limit`, that gets four times as long as the rest, and at least 20 seconds.
    **options
        `solver`, `solver_options`, `time_limit`, `tee`, `targets`, `route`, `uncertainty` and
        `confidence`, as for `solve`. `progress` is True or False to show or hide a progress bar.
        By default one appears after a few seconds, in a terminal or a notebook.

    Returns
    -------
    Diagnosis
        After a limit it has what was found until then, and `is_complete` is False.

    Raises
    ------
    FuzzySolverError
        If the solver is missing, or cannot decide whether the model has a plan.
    FuzzyModelError, FuzzyOptionError
        If the model or an option is not valid.
    """
    began = time.monotonic()
    settings = {"level": level, "fixes": fixes, **options}
    given = parse(settings, (*_OWN, *SOLVING), "diagnose", all_options())
    deadline = began + given["time_limit"] if "time_limit" in given else None
    driver = Driver(given.get("solver"), given.get("solver_options"), tee=bool(given.get("tee")))

    with progress_bar("Diagnosing", "solves", given.get("progress")) as progress:
        open_search = search_opener(model, given, driver, deadline, progress)
        with Journal() as journal, journal, defuzzify.apply(model, given, journal) as crisp:
            diagnosis = _diagnosis(open_search(crisp, journal), crisp, began)
        for conflict in diagnosis.conflicts[:_MOST_TRIED]:
            if conflict.is_minimal and crisp.relies_on_signs(conflict.rows):
                smaller = without_sign_bounds(model, given, conflict, open_search)
                diagnosis = _with_smaller(diagnosis, conflict, smaller)
    return diagnosis


def _with_smaller(diagnosis: Diagnosis, conflict: Conflict, smaller: Conflict) -> Diagnosis:
    """Return `diagnosis` with a part of one of its conflicts in the place of the whole."""
    if smaller is conflict:
        return diagnosis
    smaller = smaller._amended(recurrences=conflict.recurrences)
    conflicts = tuple(smaller if other is conflict else other for other in diagnosis.conflicts)
    by_rank = (
        suspect for rank in zip_longest(*(c.suspects for c in conflicts)) for suspect in rank
    )
    distinct: dict[Hashable, Suspect] = {}
    for suspect in filter(None, by_rank):
        key = (suspect.name, suspect.kind, suspect.variable_name, suspect.value)
        distinct.setdefault(key, suspect)
    return replace(diagnosis, conflicts=conflicts, suspects=tuple(distinct.values()))


def _diagnosis(search: ConflictSearch, crisp: defuzzify.CrispModel, began: float) -> Diagnosis:
    found, is_late = _independent_conflicts(search, began)
    if not found:
        return Diagnosis()
    solver = search.oracle.solver
    notes = []
    if not search.is_complete:
        why = "the time ran out" if is_late else "the solver could not decide on the rest"
        notes.append(_CONFLICTS_CUT_SHORT.format(why=why))

    solver.progress.say("ranking the inputs")
    ranking = Ranking(search.oracle, search.hard)
    troubles = _ranked_troubles(search, ranking, found)
    conflicts = [_conflict_of(search, ranking, trouble) for trouble in troubles]
    diagnosis = Diagnosis(
        conflicts=tuple(map(crisp.invert, conflicts)),
        suspects=_all_suspects(ranking, troubles, conflicts),
        is_complete=search.is_complete,
        notes=tuple(notes),
    )
    if not crisp.options["fixes"]:
        return diagnosis

    solver.progress.say("looking for fixes")
    now = time.monotonic()
    deadline = solver.deadline or now + max(_FIXES_FACTOR * (now - began), _FIXES_SECONDS)
    mending = find_fixes(search, found, crisp.options, deadline, ranking.inputs)
    if not mending.is_complete:
        notes.append(_FIXES_CUT_SHORT)
    return replace(
        diagnosis,
        fixes=tuple(mending.fixes),
        is_complete=search.is_complete and mending.is_complete,
        notes=tuple(notes),
        _has_sought_fixes=True,
    )


def _independent_conflicts(
    search: ConflictSearch, began: float
) -> tuple[list[InfeasibleSet], bool]:
    """Return the conflicts, and whether their share of the time limit ran out.

    The first may take all the time, except in a nonlinear model. There it takes many solves to
    make a conflict minimal, and the suspects have no values without some more.
    """
    solver = search.oracle.solver
    deadline = solver.deadline
    share = None if deadline is None else began + _SEARCH_SHARE * (deadline - began)
    if search.system.algebra.nonlinear:
        solver.deadline = share
    conflicts = search.independent()
    found = list(islice(conflicts, 1))
    solver.deadline = share
    found += conflicts
    is_late = solver.is_out_of_time
    solver.deadline = deadline
    return found, is_late


def _ranked_troubles(
    search: ConflictSearch, ranking: Ranking, found: list[InfeasibleSet]
) -> list[Trouble]:
    """Return one trouble for the conflicts that recur along an index, the likeliest slip first."""
    with collector_paused():
        everywhere = [
            trouble_of(search.system, ranking.inputs, one, ranking.without_solving(one))
            for one in found
        ]
    troubles = sorted(folded(everywhere, ranking.inputs), key=lambda trouble: -trouble.odds)
    for trouble in troubles[:_MOST_TRIED]:
        trouble.candidates = ranking.with_trials(trouble.found, trouble.candidates)
    return sorted(troubles, key=lambda trouble: -trouble.odds)


def _conflict_of(search: ConflictSearch, ranking: Ranking, trouble: Trouble) -> Conflict:
    elsewhere = tuple(place.name for place in trouble.other_places(ranking.inputs))
    suspects = ranking.described(trouble.candidates)
    conflict = search.report_parts(trouble.found)
    return conflict._amended(suspects=suspects, recurrences=elsewhere)


def _all_suspects(
    ranking: Ranking, troubles: list[Trouble], conflicts: list[Conflict]
) -> tuple[Suspect, ...]:
    """Return the suspects of all conflicts, each once, and the odd ones of their recurrences."""
    pairs: list[tuple[Candidate, Suspect]] = []
    for trouble, conflict in zip(troubles, conflicts, strict=True):
        pairs += zip(trouble.candidates, conflict.suspects, strict=True)
    for trouble in troubles:
        firsts = [other.candidates[0] for other in trouble.recurrences if other.candidates]
        odd = [first for first in firsts if is_odd_alone(first, ranking.inputs)]
        pairs += zip(odd, ranking.described(odd), strict=True)
    distinct: dict[InputKey, Suspect] = {}
    for candidate, suspect in sorted(pairs, key=lambda pair: -pair[0].odds):
        distinct.setdefault(candidate.number.key, suspect)
    return tuple(distinct.values())
