"""The report of a `Diagnosis`: a section for each conflict, and then the fixes."""

from collections.abc import Sequence

from pyomo_fuzzy.results.catalog import Catalog
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.results.suspect import Fix
from pyomo_fuzzy.results.text import conflict_report, suspect_report
from pyomo_fuzzy.results.text.folding import in_brief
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

#: So many conflicts get a section.
_IN_FULL = 3
#: The most further conflicts, and the most fixes, that get a line.
_MAX_LINES = 12
#: The most further conflicts whose sections the HTML keeps folded.
_MAX_UNFOLDED = 30
#: A fix of up to so many members shows the new value of each.
_FEW_MEMBERS = 5
#: What a fix changes, in the singular.
_CHANGED = {
    "param": "value",
    "fixed": "fixed value",
    "lower": "lower bound",
    "upper": "upper bound",
    "constant": "constant",
}


def report_of(
    conflicts: Sequence[Conflict],
    fixes: Sequence[Fix],
    notes: Sequence[str],
    catalog: Catalog,
    *,
    is_complete: bool,
    has_sought_fixes: bool,
) -> Report:
    """Return the report of a diagnosis that has these attributes."""
    notes = [printable(note) for note in notes]
    if not conflicts:
        return Report(["The model has a plan: nothing conflicts.", *notes], [])
    has_suspects = any(conflict.suspects for conflict in conflicts)
    noun = "independent conflict" if len(conflicts) > 1 else "conflict"
    sentences = [f"No plan: {counted(len(conflicts), noun)}."]
    if has_suspects:
        sentences.append(conflict_report.CAVEAT)
    if not is_complete and not notes:
        notes = ["A limit ended the search, so there may be more conflicts or fixes."]

    body: list[Grid | Section | Details] = []
    body += _sections(conflicts[:_IN_FULL], first_number=1)
    further = conflicts[_IN_FULL:]
    if further:
        sections = _sections(further[:_MAX_UNFOLDED], first_number=_IN_FULL + 1)
        body.append(_further_grid(further))
        body.append(Details(f"Conflicts {_IN_FULL + 1} and later, in full", Report([], sections)))
    if fixes:
        body += _fixes(fixes, catalog)
    elif has_sought_fixes and is_complete and has_suspects:
        no_fix = [
            "No one family of inputs was found that would give a plan by itself.",
            "repair(model, data=True) changes several at once.",
        ]
        body.append(Section(None, Report(no_fix, [])))
    return Report([*sentences, *notes], body)


def _sections(conflicts: Sequence[Conflict], first_number: int) -> list[Section]:
    sections = []
    numbers: dict[str, int] = {}
    for number, conflict in enumerate(conflicts, start=first_number):
        guess = conflict_report.guess_about(conflict)
        if guess is not None:
            earlier = numbers.setdefault(guess.sentences[0], number)
            if earlier < number:
                guess.sentences.append(f"It comes first in conflict {earlier} too.")
        if guess is None:
            guess = Report(
                ["No input stands in this conflict: check how its parts are written."], []
            )
        sentences = [_verdict(conflict), *conflict_report.facts(conflict)]
        proof = Report(sentences, conflict_report.parts_of(conflict, title=""))
        sections.append(Section(number, Report(guess.sentences, [*guess.body, proof])))
    return sections


def _verdict(conflict: Conflict) -> str:
    """Write what is known of a conflict, apart from any guess."""
    certainty = "Proven" if conflict._is_proven else "Likely"
    together = " together" if len(conflict._all_parts) > 1 else ""
    return f"{certainty}: {conflict_report.size_of(conflict)} cannot hold{together}."


def _further_grid(conflicts: Sequence[Conflict]) -> Grid:
    """Give each conflict a line, with its first suspect."""
    lines = []
    for number, conflict in enumerate(conflicts, start=_IN_FULL + 1):
        size = conflict_report.size_of(conflict)
        if conflict.suspects:
            group = suspect_report.like_groups(conflict.suspects)[0]
            subject = suspect_report.subject(group, conflict._catalog)
            lines.append(
                [f"{number}. {subject}", amount(group[0].value), amount(group[0].usual), size]
            )
        else:
            names = [part.name for part in conflict._all_parts] or ["the logic"]
            lines.append(
                [f"{number}. {printable(in_brief(names, conflict._catalog))}", "", "", size]
            )
    title = "The other conflicts, which .conflicts has in full:"
    grid = Grid(title, ["check first", "value", "usual", "conflict of"], lines, flush_left=(3,))
    return first_lines(without_empty_columns(grid), _MAX_LINES)


def _fixes(fixes: Sequence[Fix], catalog: Catalog) -> list[Grid | Details]:
    """Return the table of the fixes. HTML can unfold every change."""
    fixes = [one for fix in fixes for one in (fix._of_fewer, fix) if one is not None]
    lines = [
        [
            printable(fix.name),
            _summary(fix),
            suspect_report.doc_of(fix.name, catalog),
            _members(fix, catalog),
        ]
        for fix in fixes
    ]
    header = ["input", "change", "meaning", "where"]
    title = (
        "Each of these alone would give a plan:" if len(fixes) > 1 else "This would give a plan:"
    )
    grid = Grid(title, header, lines, flush_left=(1, 2, 3), may_stack=True)
    changes = [
        [
            printable(name),
            _CHANGED.get(fix.kind, fix.kind),
            amount(old),
            suspect_report.enough(new, old),
        ]
        for fix in fixes
        for name, old, new in fix._members
    ]
    every_change = Grid("", ["input", "kind", "now", "new"], changes, flush_left=(1,))
    unfolded = Report([], [first_lines(every_change, conflict_report.MAX_UNFOLDED)])
    return [first_lines(without_empty_columns(grid), _MAX_LINES), Details("Every change", unfolded)]


def _summary(fix: Fix) -> str:
    """Write how many numbers change, which way, and by how much."""
    rises = {new > old for _, old, new in fix._members}
    verb = "changed"
    if len(rises) == 1:
        verb = "raised" if True in rises else "lowered"
    what = counted(len(fix._members), _CHANGED.get(fix.kind, fix.kind))
    in_all = " in all" if len(fix._members) > 1 else ""
    return f"{what} {verb} by {amount(fix.total)}{in_all}"


def _members(fix: Fix, catalog: Catalog) -> str:
    """Write the changes, the largest first. Of many, the others are only named."""
    by_size = sorted(fix._members, key=lambda change: -abs(change.new - change.old))
    shown = by_size if len(by_size) <= _FEW_MEMBERS else by_size[:1]
    text = "; ".join(
        f"{name} from {amount(old)} to {suspect_report.enough(new, old)}"
        for name, old, new in shown
    )
    others = [change.name for change in fix._members if change not in shown]
    if others:
        text += f"; also {in_brief(others, catalog)}"
    return printable(text)
