"""The needed values of the inputs that a report shows, found once their order is settled."""

from collections.abc import Hashable
from itertools import islice

from pyomo_fuzzy.conflicts.suspects.candidates import Candidate
from pyomo_fuzzy.conflicts.suspects.estimates import tidy
from pyomo_fuzzy.conflicts.suspects.trials import Trials
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.inputs.params import ParamFinder

#: So many groups of like inputs are tried, which is a few more than a report lists.
_LEADERS = 6


def find_needed_of_leaders(
    ranked: list[Candidate], trials: Trials, inputs: Inputs, params: ParamFinder
) -> None:
    """Set `Candidate.needed` for the first of each leading group of one family and value."""
    groups: dict[Hashable, list[Candidate]] = {}
    for candidate in ranked:
        number = candidate.number
        groups.setdefault((inputs.family_key(number), number.value), []).append(candidate)
    for group in islice(groups.values(), _LEADERS):
        if trials.is_out_of_time:
            return
        first = group[0]
        places = _places_of_param(group, params)
        if len(places) > 1:
            needed = trials.needed_in_all(places)
        elif first.is_exact:
            continue
        else:
            needed = trials.needed(first, inputs.allowed(first.number))
        for place in places:
            place.needed = None if needed is None else tidy(needed, 0.0)


def _places_of_param(group: list[Candidate], params: ParamFinder) -> list[Candidate]:
    """Return the first of `group`, and the limits that are the same mutable Param as it is."""
    first = group[0]
    number = first.number
    if number.kind != "constant" or not number.loosening:
        return [first]
    source = params.written(number)
    if [abs(value) for value in source.values()] != [abs(number.value)]:
        return [first]
    return [
        candidate
        for candidate in group
        if candidate.number.loosening == number.loosening
        and params.written(candidate.number) == source
    ]
