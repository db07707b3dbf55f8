"""What a report says of suspects: sentences on the likeliest, and a table of the next."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pyomo_fuzzy.numerics import FULL_ACCURACY, stands_apart
from pyomo_fuzzy.results.catalog import Catalog
from pyomo_fuzzy.results.names import parse
from pyomo_fuzzy.results.suspect import Suspect
from pyomo_fuzzy.results.text.folding import in_brief
from pyomo_fuzzy.results.text.report import Grid, amount, printable, without_empty_columns

_ROLES = {
    "constant": "the constant of {}",
    "coefficient": "a coefficient in {}",
    "lower": "the lower bound of {}",
    "upper": "the upper bound of {}",
    "fixed": "the fixed value of {}",
}
#: A `doc` is cut after this many characters.
_LONGEST_DOC = 60
#: Two sentences share a line if it is no longer than this.
_LONGEST_LINE = 96
#: A sentence names this many of the Params that a number may come from.
_MAX_PARAMS = 3


class Reading(NamedTuple):
    """A suspect as its owner knows it: as a Param entry, if it is just one.

    Attributes
    ----------
    param
        That entry's name, or None.
    value, usual, needed
        The suspect's numbers, with the sign that the Param has.
    """

    suspect: Suspect
    param: str | None
    value: float
    usual: float | None
    needed: float | None


def reading_of(suspect: Suspect) -> Reading:
    """Return how to speak of `suspect`."""
    if len(suspect.params) == 1:
        ((name, value),) = suspect.params.items()
        if math.isclose(abs(value), abs(suspect.value)):
            sign = -1 if value * suspect.value < 0 else 1
            usual = None if suspect.usual is None else sign * suspect.usual
            needed = None if suspect.needed is None else sign * suspect.needed
            return Reading(suspect, name, value, usual, needed)
    return Reading(suspect, None, suspect.value, suspect.usual, suspect.needed)


def like_groups(suspects: Sequence[Suspect]) -> list[list[Reading]]:
    """Group the suspects of one family that have one value, in the order of each group's first."""
    groups: dict[tuple[object, ...], list[Reading]] = {}
    for reading in map(reading_of, suspects):
        suspect = reading.suspect
        names = (suspect.name, suspect.variable_name, reading.param)
        paths = tuple(parse(name).path if name else None for name in names)
        key = (paths, suspect.kind, bool(suspect.is_odd), amount(reading.value))
        groups.setdefault(key, []).append(reading)
    return list(groups.values())


def subject(group: Sequence[Reading], catalog: Catalog) -> str:
    """Name the numbers of a group: by their Params, or else by where they stand."""
    if group[0].param is not None:
        return printable(in_brief([reading.param or "" for reading in group], catalog))
    return _place(group, catalog)


def doc_of(name: str, catalog: Catalog) -> str:
    """Return the `doc` of the component of `name`, short enough for one line."""
    doc = printable(catalog.doc(name))
    return doc if len(doc) <= _LONGEST_DOC else f"{doc[: _LONGEST_DOC - 3].rstrip()}..."


def heading(group: Sequence[Reading], catalog: Catalog) -> str:
    """Write the sentence that says which number to look at."""
    first = group[0]
    verb = "is" if first.param is None else "="
    doc = doc_of(first.param or first.suspect.name, catalog)
    remark = f"  ({doc})" if doc else ""
    return f"Check first: {subject(group, catalog)} {verb} {amount(first.value)}{remark}"


def explanation(group: Sequence[Reading], catalog: Catalog) -> list[str]:
    """Write why a group comes first, what would do in its place, and where it comes from."""
    first = group[0]
    suspect = first.suspect
    sentences = []
    if suspect.is_odd and first.usual is not None:
        sentences.append(f"Others like it are near {amount(first.usual)}.")
    elif first.usual is not None and stands_apart(suspect.value, suspect.siblings.values()):
        side = "lower" if first.value < first.usual else "higher"
        sentences.append(f"It is {side} than others like it, which are near {amount(first.usual)}.")
    elif first.usual is not None:
        sentences.append("It does not stand out from others like it.")
    if first.needed is not None:
        name = subject([first], catalog)
        which = "" if name == subject(group, catalog) else f" for {name}"
        sentences.append(
            f"A value of {enough(first.needed, first.value)}{which} would end this conflict."
        )
    joined = " ".join(sentences)
    lines = [joined] if 0 < len(joined) <= _LONGEST_LINE else sentences
    if first.param is not None:
        lines.append(f"It is used in {_components(group, catalog)}.")
    elif first.suspect.params:
        lines.append(f"It seems to come from {_params(first.suspect)}.")
    return lines


def suspects_grid(title: str, groups: Sequence[Sequence[Reading]], catalog: Catalog) -> Grid:
    """List groups of suspects, each with the numbers of its first member."""
    # Beside the values of others, a blank would say that no value helps.
    unknown = "unknown" if any(group[0].needed is not None for group in groups) else ""
    lines = []
    for group in groups:
        first = group[0]
        needed = unknown if first.needed is None else enough(first.needed, first.value)
        if first.param is not None:
            source = doc_of(first.param, catalog) or f"in {_components(group, catalog)}"
        elif first.suspect.params:
            source = f"from {_params(first.suspect)}"
        else:
            source = ""
        name = subject(group, catalog).removeprefix("the ")
        others = (reading.needed for reading in group[1:])
        differs = any(amount(other) != amount(first.needed) for other in others)
        if first.needed is not None and differs:
            member = f"needed for {subject([first], catalog)}"
            source = f"{source}; {member}" if source else member
        lines.append([name, amount(first.value), amount(first.usual), needed, source])
    header = ["input", "value", "usual", "needed", "what it is"]
    return without_empty_columns(Grid(title, header, lines, flush_left=(4,), may_stack=True))


def enough(new: float, old: float) -> str:
    """Write `new`, rounded away from `old`, so that typing it in does not fall just short."""
    if not (math.isfinite(new) and math.isfinite(old)):
        return f"{new:g}"
    text = amount(new, abs(new - old))
    shortfall = (new - float(text)) * math.copysign(1, new - old)
    if not new or shortfall <= FULL_ACCURACY * abs(new):
        return text
    digits = max(6, len(text.partition("e")[0].lstrip("-0.").replace(".", "")))
    last_digit = 10.0 ** (math.floor(math.log10(abs(new))) + 1 - digits)
    return f"{float(text) + math.copysign(last_digit, new - old):.{digits}g}"


def _components(group: Sequence[Reading], catalog: Catalog) -> str:
    return printable(in_brief([reading.suspect.name for reading in group], catalog))


def _place(group: Sequence[Reading], catalog: Catalog) -> str:
    """Say where the numbers of a group stand."""
    suspects = [reading.suspect for reading in group]
    components = _components(group, catalog)
    if suspects[0].variable_name is None:
        return _ROLES[suspects[0].kind].format(components)
    variables = in_brief([suspect.variable_name or "" for suspect in suspects], catalog)
    return f"the coefficient of {printable(variables)} in {components}"


def _params(suspect: Suspect) -> str:
    entries = [f"{printable(name)} = {amount(value)}" for name, value in suspect.params.items()]
    hidden = len(entries) - _MAX_PARAMS
    text = ", ".join(entries[:_MAX_PARAMS])
    return f"{text} and {hidden:,} more" if hidden > 0 else text
