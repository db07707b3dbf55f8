"""Conflicts that are one trouble at several places of an index."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.conflicts.parts import InfeasibleSet
from pyomo_fuzzy.conflicts.suspects.candidates import Candidate
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.inputs.indices import FullIndex, Path, full_index

#: The part of a trouble's places that one slip should explain.
_MOST_PLACES = 0.67

#: An input so many decades beyond its siblings is a slip of its own, whatever is found around it.
_GROSS_DECADES = 0.9

#: The least part of its odds that an input keeps, if it explains only a few of the places.
_COINCIDENCE = 0.001


@dataclass(eq=False)
class Trouble:
    """A conflict with its ranked inputs, and the like conflicts at other places.

    Attributes
    ----------
    members
        The conflict's rows, or else its variables, by the names of their component.
    """

    found: InfeasibleSet
    candidates: list[Candidate]
    members: dict[Path, list[ComponentData]]
    recurrences: list["Trouble"] = field(default_factory=list)

    @property
    def odds(self) -> float:
        """The odds of its likeliest input."""
        return self.candidates[0].odds if self.candidates else 0.0

    @property
    def anchor(self) -> ComponentData | None:
        """The member that says where it is: the first of the component that has the fewest."""
        indexed = [path for path, members in self.members.items() if full_index(members[0])]
        if not indexed:
            return None
        return self.members[min(indexed, key=lambda path: (len(self.members[path]), path))][0]

    def other_places(self, inputs: Inputs) -> list[ComponentData]:
        """Return a row or variable for each recurrence: the like of its first input's, if any."""
        places = []
        key = inputs.family_key(self.candidates[0].number) if self.candidates else None
        for other in self.recurrences:
            numbers = (candidate.number for candidate in other.candidates)
            like = (number.component for number in numbers if inputs.family_key(number) == key)
            places.append(next(like, other.anchor))
        shown = self.candidates[0].number.component if self.candidates else None
        if len({id(shown), *map(id, places)}) <= len(places):  # One input stands in several.
            places = [other.anchor for other in self.recurrences]
        return sorted(places, key=_place_in_order)


def _place_in_order(member: ComponentData) -> list[tuple[bool, float | str]]:
    """Return a key that sorts indices, whether their elements are numbers or not."""
    return [
        (False, at) if isinstance(at, int | float) else (True, str(at)) for at in full_index(member)
    ]


def is_odd_alone(candidate: Candidate, inputs: Inputs) -> bool:
    """Tell whether an input is odd among the siblings that agree best."""
    number = candidate.number
    lines = inputs.family(number).siblings(number)
    if not lines:
        return False
    closest = min(lines, key=lambda line: line.spread)
    return closest.make_odd(number.value, candidate.direction)


def trouble_of(
    system: ConstraintSystem, inputs: Inputs, found: InfeasibleSet, candidates: list[Candidate]
) -> Trouble:
    """Return a conflict as a trouble at one place."""
    rows = np.flatnonzero(found.parts.rows & ~system.is_logic_row).tolist()
    components = [system.components[row] for row in rows]
    if not components:
        columns = np.flatnonzero(found.parts.bounds.any(axis=0)).tolist()
        components = [system.algebra.variables[column] for column in columns]
    members: dict[Path, list[ComponentData]] = {}
    for component in components:
        members.setdefault(inputs.path(component), []).append(component)
    return Trouble(found, candidates, members)


def folded(troubles: list[Trouble], inputs: Inputs) -> list[Trouble]:
    """Return one trouble for those of the same components whose indices differ in one place.

    That is repeated, so that a shortage on every machine in every week is one entry. But inputs
    that are odd in their own ways are separate slips, and stay apart.
    """
    alike: dict[Hashable, list[Trouble]] = {}
    for trouble in troubles:
        anchor = trouble.anchor
        key = id(trouble) if anchor is None else (frozenset(trouble.members), inputs.path(anchor))
        alike.setdefault(key, []).append(trouble)
    distinct = (trouble for group in alike.values() for trouble in _folded_alike(group, inputs))
    return [_weighed_together(trouble, inputs) for trouble in distinct]


def _weighed_together(trouble: Trouble, inputs: Inputs) -> Trouble:
    """Rank a trouble's inputs by how well one slip would explain it at all of its places.

    An input that happens to be odd at one place explains nothing at the others. So each gets the
    odds that it, or its siblings along one place of the index, reach at most of the places.
    """
    places = [trouble, *trouble.recurrences]
    if len(places) == 1:
        return trouble
    best: dict[Hashable, dict[int, float]] = {}
    for number, place in enumerate(places):
        for candidate in place.candidates:
            for datum in _data_of(candidate, inputs):
                best.setdefault(datum, {}).setdefault(number, candidate.odds)
    rank = int(_MOST_PLACES * len(places))
    reached = {
        datum: sorted(odds.values(), reverse=True)[rank]
        for datum, odds in best.items()
        if len(odds) > rank
    }
    for place in places:
        for candidate in place.candidates:
            at_most = max(reached.get(datum, 0.0) for datum in _data_of(candidate, inputs))
            if candidate.odds > at_most:
                candidate.weight = max(at_most / candidate.odds, _COINCIDENCE)
                candidate.odds *= candidate.weight
        place.candidates.sort(key=lambda candidate: -candidate.odds)
        place.recurrences = []
    # Of the places that agree on the likeliest slip, the worst says most of the value needed.
    highest = max(place.odds for place in places)
    shown = max((place for place in places if place.odds >= 0.999 * highest), key=_change_needed)
    shown.recurrences = [place for place in places if place is not shown]
    return shown


def _data_of(candidate: Candidate, inputs: Inputs) -> list[Hashable]:
    """Return a key for the input's value in its family, and one for each line of its siblings."""
    number = candidate.number
    lines = inputs.family(number).siblings(number)
    of_value = (inputs.family_key(number), number.value)
    return [of_value, *(id(line.members) for line in lines)]


def _change_needed(trouble: Trouble) -> float:
    first = trouble.candidates[0] if trouble.candidates else None
    if first is None or first.estimate is None:
        return 0.0
    return abs(first.estimate - first.number.value)


def _folded_alike(troubles: list[Trouble], inputs: Inputs) -> list[Trouble]:
    if len(troubles) == 1:
        return troubles
    places = {id(trouble): full_index(trouble.anchor) for trouble in troubles}
    axes = set(range(max(map(len, places.values()))))
    ignored: set[int] = set()
    while axes - ignored:
        marks = {id(t): _slip(t, inputs, along_any=bool(ignored)) for t in troubles}
        is_common = 2 * list(marks.values()).count(None) > max(len(troubles), 4)
        if is_common and not ignored:  # Among so many places, some input is odd by chance.
            marks.update({id(t): None for t in troubles if not _has_gross_slip(t, inputs)})
        by_axis = {
            axis: _grouped(troubles, places, marks, ignored | {axis})
            for axis in sorted(axes - ignored, reverse=True)
        }
        axis = min(by_axis, key=lambda axis: len(by_axis[axis]))
        ignored.add(axis)
        troubles = [_merged(group) for group in by_axis[axis]]
    return troubles


def _grouped(
    troubles: list[Trouble],
    places: dict[int, FullIndex],
    marks: dict[int, Hashable],
    ignored: set[int],
) -> list[list[Trouble]]:
    """Group the troubles that have the same mark, and the same place but for `ignored` axes."""
    groups: dict[Hashable, list[Trouble]] = {}
    for trouble in troubles:
        rest = tuple(at for axis, at in enumerate(places[id(trouble)]) if axis not in ignored)
        groups.setdefault((rest, marks[id(trouble)]), []).append(trouble)
    return list(groups.values())


def _slip(trouble: Trouble, inputs: Inputs, *, along_any: bool) -> Hashable:
    """Return the family and value of the likeliest input if that is odd, or else None.

    It must be odd among the siblings that agree best, or with `along_any` among any.
    """
    if not trouble.candidates:
        return None
    first = trouble.candidates[0]
    number = first.number
    if along_any:
        lines = inputs.family(number).siblings(number)
        is_odd = any(line.make_odd(number.value, first.direction) for line in lines)
    else:
        is_odd = is_odd_alone(first, inputs)
    return (inputs.family_key(number), number.value) if is_odd else None


def _has_gross_slip(trouble: Trouble, inputs: Inputs) -> bool:
    """Tell whether the likeliest input is far from its siblings. A 0 is too common to count."""
    if not trouble.candidates:
        return False
    number = trouble.candidates[0].number
    nearest = inputs.family(number).nearest_siblings(number)
    return bool(number.value and nearest and nearest.beyond(number.value) >= _GROSS_DECADES)


def _merged(group: list[Trouble]) -> Trouble:
    """Return the trouble that shows a slip best, with the others as its recurrences."""
    shown = max(group, key=lambda trouble: trouble.odds)
    for trouble in group:
        if trouble is not shown:
            shown.recurrences += [trouble, *trouble.recurrences]
            trouble.recurrences = []
    return shown
