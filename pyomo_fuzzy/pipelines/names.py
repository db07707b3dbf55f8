"""Reading the flat names of a model file as families and indices.

A suspect is judged beside the other members of its family, so the families matter.

===========================  ==================  =====================
Name in the file             Written by          Read as
===========================  ==================  =====================
``c_e_balance(north_3)_``    Pyomo               ``balance[north,3]``
``plant(2)_output(7)``       Pyomo, in a block   ``plant_output[2,7]``
``balance[north,3]``         Gurobi, GLPK        ``balance[north,3]``
``balance_('north',_3)``     PuLP                ``balance[north,3]``
``balance_3``, ``c12``       PuLP, linopy        ``balance[3]``, ``c[12]``
``supply_east``              PuLP                ``supply[east]``, among three or more
``c_u_x129_``, ``x2``        Pyomo, by default   as they are, if all names are such
===========================  ==================  =====================
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain, groupby
from typing import NamedTuple

#: Pyomo wraps a row's name in its sense: equal, lower, upper, or one side of a range.
_PYOMO_ROW = re.compile(r"(?:c_[elu]|r_[lu])_(.+)_")
#: Pyomo's default label, and the variable and row that it may add for a constant.
_DEFAULT_LABEL = re.compile(r"x\d+|(?:c_e_)?ONE_VAR_CONSTANT")
_BRACKETS = re.compile(r"[(\[]+([^()\[\]]*(?:[(\[][^()\[\]]*[)\]][^()\[\]]*)*)[)\]]+")
#: linopy adds the serial number of a row or variable after its coordinates.
_SERIAL_NUMBER = re.compile(r"(?<=[)\]])#\d+$")
_NUMBERED = re.compile(r"(.*?[^\d_])_?((?:\d+_)*\d+)")
_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")

#: So many names must share their beginning before the word after it is taken for an index.
_FEWEST_BY_WORD = 3

Index = tuple[int | str, ...]


class Member(NamedTuple):
    """A name, read. A component that stands alone has an empty index."""

    family: str
    subscripts: Index = ()


def without_sense(row_name: str) -> str:
    """Return the name that the modeller gave to a row which Pyomo wrote."""
    wrapped = _PYOMO_ROW.fullmatch(row_name)
    return wrapped[1] if wrapped else row_name


def are_default_labels(row_names: Sequence[str], column_names: Sequence[str]) -> bool:
    """Tell whether Pyomo numbered all rows and variables alike, so that no family shows."""
    labels = chain(map(without_sense, row_names), column_names)
    return bool(row_names) and all(map(_DEFAULT_LABEL.fullmatch, labels))


def kept_apart(names: Sequence[str]) -> list[Member]:
    """Return a member for each name that is in no family."""
    return _distinct([Member(name) for name in names])


def read_names(names: Sequence[str]) -> list[Member]:
    """Return a distinct member for each name. No family has both indexed and plain members."""
    members = [_split(name) for name in names]
    members = _with_words_as_indices(members)
    places_by_family = defaultdict(list)
    for place, member in enumerate(members):
        places_by_family[member.family].append(place)

    for family, places in places_by_family.items():
        indices = _of_one_length([members[place].subscripts for place in places])
        is_one_family = len(set(indices)) == len(indices) and all(indices)
        if len(places) == 1 and not _BRACKETS.search(names[places[0]]):
            is_one_family = False  # A lone `co2` is no member 2 of `co`.
        for place, index in zip(places, indices, strict=True):
            members[place] = Member(family, index) if is_one_family else Member(names[place])
    return _distinct(members)


def _split(name: str) -> Member:
    name = _SERIAL_NUMBER.sub("", name)
    in_brackets = _BRACKETS.findall(name)
    family = _BRACKETS.sub("", name).rstrip("_")
    if in_brackets and family:
        return Member(family, tuple(part for text in in_brackets for part in _parts(text)))
    numbered = _NUMBERED.fullmatch(name)
    if numbered:
        return Member(numbered[1], _parts(numbered[2]))
    return Member(name)


def _parts(text: str) -> Index:
    """Split an index at its commas, or at the underscores that Pyomo writes for them."""
    parts = (part.strip("_'\" ()") for part in text.split("," if "," in text else "_"))
    return tuple(int(part) if _INTEGER.fullmatch(part) else part for part in parts)


def _with_words_as_indices(members: list[Member]) -> list[Member]:
    """Take the last word of a name without an index for one, where enough names share the rest."""
    stems = Counter(member.family.rpartition("_")[0] for member in members if not member.subscripts)
    found = []
    for member in members:
        stem, _, word = member.family.rpartition("_")
        is_indexed_by_word = (
            stem and word and not member.subscripts and stems[stem] >= _FEWEST_BY_WORD
        )
        found.append(Member(stem, (word,)) if is_indexed_by_word else member)
    return found


def _of_one_length(indices: list[Index]) -> list[Index]:
    """Join neighbouring words again where lengths differ, since a label may hold underscores."""
    if len(set(map(len, indices))) == 1:
        return indices
    return [_with_words_joined(index) for index in indices]


def _with_words_joined(index: Index) -> Index:
    parts: list[int | str] = []
    for is_word, run in groupby(index, key=lambda part: isinstance(part, str)):
        alike = list(run)
        parts += ["_".join(map(str, alike))] if is_word else alike
    return tuple(parts)


def _distinct(members: list[Member]) -> list[Member]:
    """Add a number to each plain name that a family or an earlier member has taken."""
    taken = {member.family for member in members if member.subscripts}
    repeats = Counter[str]()
    found = []
    for member in members:
        if not member.subscripts:
            name = member.family
            while name in taken:
                repeats[member.family] += 1
                name = f"{member.family}#{repeats[member.family] + 1}"
            taken.add(name)
            member = Member(name)
        found.append(member)
    return found
