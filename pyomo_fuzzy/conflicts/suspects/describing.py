"""Ranked inputs as the `Suspect`s that a conflict shows."""

import math

from pyomo_fuzzy.conflicts.suspects.candidates import Candidate
from pyomo_fuzzy.conflicts.suspects.relative import with_its_tolerance
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.inputs.families import Family, Siblings
from pyomo_fuzzy.inputs.input import Input
from pyomo_fuzzy.inputs.params import ParamFinder
from pyomo_fuzzy.numerics import FULL_ACCURACY
from pyomo_fuzzy.results.suspect import Suspect

#: So many suspects of a conflict get their siblings, and so many a search among immutable Params.
_WITH_SIBLINGS = 10
_WITH_GUESSES = 100

#: A suspect keeps at most so many siblings on each side of it.
_NEIGHBOURS = 200


def suspects_of(
    candidates: list[Candidate], inputs: Inputs, params: ParamFinder, system: ConstraintSystem
) -> list[Suspect]:
    """Return a suspect for each of `candidates`, which have the likeliest first."""
    own_row = {id(row): group[0] for group in system.problem.grouping.groups for row in group}
    suspects = []
    for rank, candidate in enumerate(candidates):
        number = candidate.number
        family = inputs.family(number)
        nearest = family.nearest_siblings(number)
        entries = params.written(number)
        is_odd = nearest is not None and nearest.make_odd(number.value, candidate.direction)
        is_plain_zero = number.value == 0 and nearest is not None and nearest.middle == 0
        if not entries and not is_plain_zero and rank < _WITH_GUESSES:
            entries = params.guessed(number)
        shows_siblings = nearest is not None and rank < _WITH_SIBLINGS
        suspect = Suspect(
            component=own_row.get(id(number.component), number.component),
            kind=number.kind,
            value=number.value + 0.0,  # Adding 0.0 turns -0.0 into 0.0.
            usual=None if nearest is None else nearest.middle,
            needed=_needed(candidate, inputs, system),
            params=entries,
            variable=number.variable,
            is_odd=is_odd,
            siblings=_by_name(family, nearest, number) if nearest and shows_siblings else {},
        )
        suspects.append(suspect)
    return suspects


def _needed(candidate: Candidate, inputs: Inputs, system: ConstraintSystem) -> float | None:
    """Return the value that is sure to end the conflict, if the input may take it."""
    number = candidate.number
    needed = candidate.needed
    if needed is None and candidate.is_exact:
        needed = candidate.estimate
    if needed is None or not math.isfinite(needed):
        return None
    needed = with_its_tolerance(system, candidate, needed)
    if needed is None:
        return None
    lowest, highest = inputs.allowed(number)
    if number.kind == "fixed":
        lower, upper = number.component.bounds
        lowest = lowest if lower is None else max(lowest, lower)
        highest = highest if upper is None else min(highest, upper)
        if inputs.is_integer(number) and abs(needed - round(needed)) > FULL_ACCURACY:
            return None
    return needed if lowest <= needed <= highest else None


def _by_name(family: Family, siblings: Siblings, number: Input) -> dict[str, float]:
    """Return the siblings around `number`, by the name of what tells them apart."""
    own = siblings.members.index(family.position_of(number))
    around = siblings.members[max(own - _NEIGHBOURS, 0) : own + _NEIGHBOURS + 1]
    named = {}
    for other in (family.members[position] for position in around):
        if other.key != number.key:
            differs = other.variable if other.component is number.component else other.component
            named[(other.component if differs is None else differs).name] = other.value
    return named
