"""An input that differs just where a conflict lies comes before one that is the same elsewhere."""

from pyomo_fuzzy.conflicts.suspects.candidates import Candidate
from pyomo_fuzzy.inputs.catalogue import Inputs

#: An input is promoted only if it has at least this part of the odds of the first.
_WITHIN_REACH = 0.1


def with_local_first(ranked: list[Candidate], inputs: Inputs) -> list[Candidate]:
    """Put the likeliest input that stands apart before a first one that is ordinary and shared.

    A number that serves in many rows without trouble does not say why the trouble is here. If
    the trouble recurs in those rows, the local input has lost weight, and stays where it is.
    """
    if not ranked or not _is_shared_and_ordinary(ranked[0], ranked, inputs):
        return ranked
    odds = ranked[0].odds
    near = (c for c in ranked if c.weight == 1 and c.odds > _WITHIN_REACH * odds)
    local = next((candidate for candidate in near if _stands_apart(candidate, inputs)), None)
    if local is None:
        return ranked
    local.odds = odds
    return [local, *(candidate for candidate in ranked if candidate is not local)]


def _is_shared_and_ordinary(first: Candidate, ranked: list[Candidate], inputs: Inputs) -> bool:
    """Tell whether an input is not odd, and repeats along an index mostly outside the conflict."""
    number = first.number
    family = inputs.family(number)
    lines = family.siblings(number)
    if any(line.make_odd(number.value, first.direction) for line in lines):
        return False
    inside = {candidate.number.key for candidate in ranked}
    return any(
        2 * sum(family.members[at].key in inside for at in line.members) < len(line.members)
        for line in lines
        if line.only_repeat(number.value)
    )


def _stands_apart(candidate: Candidate, inputs: Inputs) -> bool:
    number = candidate.number
    nearest = inputs.family(number).nearest_siblings(number)
    return nearest is not None and nearest.leave_apart(number.value, candidate.direction)
