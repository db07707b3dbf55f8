"""The report of a `Conflict`: the guess at the wrong input, and then the parts that conflict."""

from collections.abc import Sequence

from pyomo_fuzzy.results.catalog import Axis, Catalog
from pyomo_fuzzy.results.names import parse
from pyomo_fuzzy.results.text import suspect_report
from pyomo_fuzzy.results.text.conflict_fields import ConflictFields, Part
from pyomo_fuzzy.results.text.folding import KeyWriter, in_brief
from pyomo_fuzzy.results.text.report import (
    Details,
    Grid,
    Report,
    Section,
    amount,
    counted,
    first_lines,
    printable,
    without_empty_columns,
)
from pyomo_fuzzy.results.text.shortening import shortened

_KINDS = {
    "row": "row",
    "sos": "SOS set",
    "lower": "lower bound",
    "upper": "upper bound",
    "logic": "logical constraint",
    "disjunction": "disjunction",
}
_BOUNDS = ("lower", "upper")
#: The bounds of one variable get a line for each value, if they have no more than this.
_FEW_VALUES = 3
#: If more variables than this must not be negative, they share one line.
_FEW_SIGNS = 2
#: A conflict of up to so many parts gives each a line. A longer one gives each component a line.
_IN_FULL = 8
#: The most lines of parts or of fixed variables.
_MAX_LINES = 12
#: How many groups of suspects follow the first.
_NEXT_SUSPECTS = 3
#: A Set's `doc` of one or two words stands for its name, if it has no more characters than this.
_LONGEST_LABEL = 24
#: Keeps the guess apart from the facts.
CAVEAT = "Which input is wrong is a guess: the cause may be a slip, or a real shortage."
#: The most lines of a table that the HTML keeps folded.
MAX_UNFOLDED = 500


def report_of(conflict: ConflictFields) -> Report:
    """Return the report of a conflict that stands alone."""
    sentences = [_opening(conflict), *facts(conflict)]
    guess = guess_about(conflict, CAVEAT)
    sections = [] if guess is None else [Section(None, guess)]
    title = "The parts that cannot hold together:" if sections else ""
    return Report(sentences, [*sections, *parts_of(conflict, title)])


def size_of(conflict: ConflictFields) -> str:
    """Write how many parts of each sort it has."""
    logic = [part.kind for part in conflict._logic_parts]
    counts = {
        "row": len(conflict.rows),
        "bound": len(conflict.bounds),
        _KINDS["logic"]: logic.count("logic"),
        _KINDS["disjunction"]: logic.count("disjunction"),
    }
    words = [counted(count, noun) for noun, count in counts.items() if count]
    if len(words) > 1:
        return f"{', '.join(words[:-1])} and {words[-1]}"
    return words[0] if words else "the logic alone"


def _opening(conflict: ConflictFields) -> str:
    subject = f"Conflict of {size_of(conflict)}"
    count = len(conflict._all_parts)
    if not count:
        return f"{subject}."
    if count == 1:
        return f"{subject}, which cannot hold."
    if conflict.is_minimal:
        return f"{subject}: they cannot hold together, but can once any one is removed."
    return f"{subject}: they cannot hold together."


def facts(conflict: ConflictFields) -> list[str]:
    """Write where the conflict lies, where else it recurs, and its notes."""
    sentences = []
    extent = _extent(conflict)
    if extent:
        sentences.append(f"Where: {extent}.")
    if conflict.recurrences:
        places = in_brief(conflict.recurrences, conflict._catalog, width=72)
        count = counted(len(conflict.recurrences), "other place")
        sentences.append(f"The same trouble recurs in {count}: {places}.")
    return [printable(sentence) for sentence in (*sentences, *conflict.notes)]


def _extent(conflict: ConflictFields) -> str:
    """Write the keys that the rows have in each named Set, unless that is all of them."""
    keys_by_axis: dict[str, set[str]] = {}
    axes: dict[str, Axis] = {}
    for part in conflict._parts[: len(conflict.rows)]:
        name = parse(part.name)
        for axis, key in zip(conflict._catalog.axes(name), name.keys, strict=True):
            if axis.name:
                axes.setdefault(axis.name, axis)
                keys_by_axis.setdefault(axis.name, set()).add(key)
    return "; ".join(
        f"{_label(axes[name])} {KeyWriter(axes[name]).write(frozenset(keys))}"
        for name, keys in keys_by_axis.items()
        if len(keys) < len(axes[name].keys)
    )


def _label(axis: Axis) -> str:
    """Return the `doc` of a Set if that is short enough to be its name, or else the name."""
    is_short = 0 < len(axis.doc) <= _LONGEST_LABEL and len(axis.doc.split()) <= 2
    return axis.doc if is_short else axis.name


def guess_about(conflict: ConflictFields, *caveats: str) -> Report | None:
    """Return the part of the report that is about the suspects, if there are any."""
    if not conflict.suspects:
        return None
    catalog = conflict._catalog
    first, *others = suspect_report.like_groups(conflict.suspects)
    sentences = [
        suspect_report.heading(first, catalog),
        *suspect_report.explanation(first, catalog),
        *caveats,
    ]
    body: list[Grid | Details] = []
    if others:
        following = others[:_NEXT_SUSPECTS]
        title = "Check next:"
        if any(group[0].needed is not None for group in following):
            title = "Check next (any one needed value would end this conflict):"
        body.append(suspect_report.suspects_grid(title, following, catalog))
    if len(conflict.suspects) > 1 + len(others[:_NEXT_SUSPECTS]):
        each = [[suspect_report.reading_of(s)] for s in conflict.suspects[:MAX_UNFOLDED]]
        grid = suspect_report.suspects_grid("", each, catalog)
        body.append(Details(_all_or_first(len(conflict.suspects), "input"), Report([], [grid])))
    return Report(sentences, body)


def parts_of(conflict: ConflictFields, title: str) -> list[Grid | Details]:
    """Return the tables of the parts and their fixed variables. HTML can unfold them in full."""
    parts = conflict._all_parts
    if not parts:
        return []
    catalog = conflict._catalog
    likeliest = conflict.suspects[: 1 + _NEXT_SUSPECTS]
    wanted = {suspect.variable_name or suspect.name for suspect in likeliest}
    groups = _groups(conflict)
    shown = sorted(groups[:_MAX_LINES], key=lambda group: group[0].kind in _BOUNDS)
    lines = [_cells(group, catalog, shortened(group[0].expression, wanted)) for group in shown]
    grid = _parts_grid(title, lines)
    hidden = len(parts) - sum(map(len, shown))
    if hidden:
        grid = grid._replace(footer=f"and {hidden:,} more; to_frame() has every part")
    body: list[Grid | Details] = [grid]
    fixed = _fixed_grid([*(group[0] for group in shown), *parts], catalog)
    if fixed.lines:
        body.append(fixed)
    in_full = [_cells([part], catalog, part.expression) for part in parts[:MAX_UNFOLDED]]
    if sorted(in_full) != sorted(lines):
        whole = Report([], [_parts_grid("", in_full)])
        body.append(Details(f"{_all_or_first(len(parts), 'part')}, in full", whole))
    return body


def _all_or_first(count: int, noun: str) -> str:
    if count > MAX_UNFOLDED:
        return f"The first {MAX_UNFOLDED} of {counted(count, noun)}"
    return f"All {counted(count, noun)}" if count > 1 else f"The {noun}"


def _groups(conflict: ConflictFields) -> list[list[Part]]:
    """Return the parts that share each line. In a long conflict the likeliest suspects lead."""
    signs = [part for part in conflict._all_parts if _is_sign(part)]
    if len(signs) <= _FEW_SIGNS:
        signs = []
    parts = [part for part in conflict._all_parts if not (signs and _is_sign(part))]
    if len(parts) <= _IN_FULL:
        lines = [[part] for part in parts]
    else:
        ranks: dict[str, int] = {}
        for rank, suspect in enumerate(conflict.suspects):
            ranks.setdefault(suspect.name, rank)
        groups: dict[tuple[str, str, bool], list[Part]] = {}
        for part in sorted(parts, key=lambda part: ranks.get(part.name, len(conflict.suspects))):
            groups.setdefault((part.component, part.kind, part.is_soft), []).append(part)
        lines = [line for group in groups.values() for line in _by_bound(group)]
    return [*lines, signs] if signs else lines


def _is_sign(part: Part) -> bool:
    """Tell whether a part only keeps a variable from being negative."""
    return part.kind == "lower" and not part.is_soft and part.expression == f"{part.name} >= 0"


def _by_bound(group: list[Part]) -> list[list[Part]]:
    """Split the bounds of one variable by their values, if they have few."""
    by_value: dict[str, list[Part]] = {}
    for part in group:
        by_value.setdefault(part.expression.removeprefix(part.name), []).append(part)
    if group[0].kind in _BOUNDS and len(by_value) <= _FEW_VALUES:
        return list(by_value.values())
    return [group]


def _cells(group: Sequence[Part], catalog: Catalog, expression: str) -> list[str]:
    """Write the line of some like parts, with the `expression` of the first."""
    first = group[0]
    name = in_brief([part.name for part in group], catalog)
    kind = f"soft {_KINDS[first.kind]}" if first.is_soft else _KINDS[first.kind]
    if len(group) > 1:
        kind = counted(len(group), kind)
        limits = {part.expression.removeprefix(part.name) for part in group}
        is_one_bound = first.kind in _BOUNDS and len(limits) == 1
        expression = name + limits.pop() if is_one_bound else f"such as {expression}"
    if first.disjunct:
        expression += f", if {first.disjunct}"
    is_one_component = all(part.component == first.component for part in group)
    doc = suspect_report.doc_of(first.name, catalog) if is_one_component else ""
    return [printable(name), kind, doc, printable(expression)]


def _parts_grid(title: str, lines: list[list[str]]) -> Grid:
    header = ["name", "kind", "meaning", "expression"]
    return without_empty_columns(Grid(title, header, lines, flush_left=(1, 2, 3), may_stack=True))


def _fixed_grid(parts: Sequence[Part], catalog: Catalog) -> Grid:
    """List the fixed variables of `parts`, with a line for those of one component and value."""
    groups: dict[tuple[tuple[str, ...], str], list[str]] = {}
    values = {name: value for part in parts for name, value in part.fixed.items()}
    for name, value in values.items():
        groups.setdefault((parse(name).path, amount(value)), []).append(name)
    lines = [[printable(in_brief(names, catalog)), value] for (_, value), names in groups.items()]
    return first_lines(Grid("", ["fixed variable", "value"], lines), _MAX_LINES)
