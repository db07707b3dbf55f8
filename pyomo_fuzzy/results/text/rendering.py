"""A report as plain text and as HTML."""

import re
from html import escape
from textwrap import indent

from pyomo_fuzzy.results.text.report import Details, Grid, Report, Section

#: In text, a longer name gets a line to itself, so that it pushes no number off the screen.
_WIDEST_NAME = 48
#: In text, a wider table gives up its columns, if it may.
_WIDEST_TABLE = 100
#: In HTML, a cell of up to so many characters is never broken across lines.
_UNBROKEN = 16
#: A word, with any spaces that stand in its indices.
_WORD = re.compile(r"((?:\[[^\[\]]*\]|\S)+)")
#: A place within a word at which a browser may begin a new line.
_BREAK = re.compile(r"[-?!|\s].|.[({]|\[.*/|[^\x00-\x7f]")


def as_text(report: Report) -> str:
    """Lay a report out for a terminal."""
    parts = ["\n".join(report.sentences)]
    for item in report.body:
        if isinstance(item, Grid):
            parts.append(_text_grid(item))
        elif isinstance(item, Report):
            parts.append(as_text(item))
        elif isinstance(item, Section):
            parts.append(_text_section(item))
    return "\n\n".join(filter(None, parts))


def _text_section(section: Section) -> str:
    label = "" if section.number is None else f"{section.number}. "
    return label + indent(as_text(section.report), " " * len(label)).lstrip()


def _text_grid(grid: Grid) -> str:
    widths = _column_widths(grid)
    has_long_name = any(len(cells[0]) > _WIDEST_NAME for cells in grid.lines)
    if grid.may_stack and (has_long_name or sum(widths) + 2 * len(widths) > _WIDEST_TABLE):
        lines = [line for cells in grid.lines for line in _stacked_lines(grid, cells)]
    else:
        lines = _text_lines(grid, grid.header, widths, is_marked=False)
        for cells, is_marked in grid.marked_lines():
            lines += _text_lines(grid, cells, widths, is_marked=is_marked)
    return "\n".join(filter(None, [grid.title, *lines, grid.footer]))


def _column_widths(grid: Grid) -> list[int]:
    names, *others = zip(grid.header, *grid.lines, strict=True)
    name_width = max(len(name) for name in names if len(name) <= _WIDEST_NAME)
    return [name_width, *(max(map(len, column)) for column in others)]


def _stacked_lines(grid: Grid, cells: list[str]) -> list[str]:
    """Write one line of `grid` without columns. If it ends in words, those go underneath."""
    last = len(cells) - 1
    name = cells[0]
    beneath = cells[last] if grid.is_flush_left(last) else ""
    if beneath.startswith(f"{name} "):  # It repeats the name, as a bound does.
        name = beneath
        beneath = ""
    numbers = []
    words = []
    for column in range(1, len(cells)):
        if not grid.is_flush_left(column):
            numbers += [f"{grid.header[column]} {cells[column]}"] if cells[column] else []
        elif column < last:
            words.append(cells[column])
    aside = ", ".join(numbers) if numbers else words.pop(0)
    lines = ["  ".join([name, f"({aside})", *words]).rstrip()]
    return [*lines, f"    {beneath}"] if beneath else lines


def _text_lines(grid: Grid, cells: list[str], widths: list[int], *, is_marked: bool) -> list[str]:
    """Return the text of one line of `grid`, under a line for its name if that is too long."""
    lines = []
    name, *others = cells
    if len(name) > _WIDEST_NAME:
        lines.append(name)
        name = ""
    padded = []
    for column, (cell, width) in enumerate(zip([name, *others], widths, strict=True)):
        padded.append(cell.ljust(width) if grid.is_flush_left(column) else cell.rjust(width))
    mark = " *" if is_marked else ""
    lines.append(("  ".join(padded) + mark).rstrip())
    return lines


def as_html(report: Report) -> str:
    """Lay a report out for a notebook, in the colours of its theme."""
    # These classes keep MathJax from reading a name between dollar signs as a formula.
    classes = "tex2jax_ignore mathjax_ignore"
    style = "overflow-wrap:normal;word-break:normal"
    return f'<div class="{classes}" style="{style}">{_html_report(report)}</div>'


def _html_report(report: Report, heading: str = "") -> str:
    sentences = list(map(_html_words, report.sentences))
    if heading:
        sentences.insert(0, f"<strong>{_html_words(heading)}</strong>")
    html = f'<p style="overflow-x:auto">{"<br>".join(sentences)}</p>' if sentences else ""
    for item in report.body:
        if isinstance(item, Grid):
            html += _html_grid(item)
        elif isinstance(item, Report):
            heading, *others = item.sentences
            html += _html_report(Report(others, item.body), heading)
        elif isinstance(item, Section):
            html += _html_section(item)
        else:
            html += _html_details(item)
    return html


def _html_section(section: Section) -> str:
    heading, *sentences = section.report.sentences
    if section.number is not None:
        heading = f"{section.number}. {heading}"
    inside = _html_report(Report(sentences, section.report.body), heading)
    return f'<div style="border-left:3px solid #888;padding-left:10px;margin:1em 0">{inside}</div>'


def _html_details(details: Details) -> str:
    summary = (
        f'<summary style="cursor:pointer;display:list-item">{escape(details.summary)}</summary>'
    )
    return f'<details style="margin:.5em 0">{summary}{_html_report(details.report)}</details>'


def _html_words(text: str) -> str:
    """Escape `text`, and keep each name in it on one line."""
    pieces = _WORD.split(text)  # Spaces and words take turns.
    for position in range(1, len(pieces), 2):
        word = pieces[position]
        pieces[position] = escape(word)
        if _BREAK.search(word):
            pieces[position] = f'<span style="white-space:nowrap">{escape(word)}</span>'
    return "".join(pieces)


def _html_grid(grid: Grid) -> str:
    head = _html_line(grid, "th", [*grid.header, ""], style="border-bottom:1px solid #888")
    body = ""
    for cells, is_marked in grid.marked_lines():
        if is_marked:
            body += _html_line(grid, "td", [*cells, "*"], style="background:rgba(213,94,0,.16)")
        else:
            body += _html_line(grid, "td", [*cells, ""], style="")
    title = f"<p><strong>{escape(grid.title)}</strong></p>" if grid.title else ""
    footer = f"<p><small>{escape(grid.footer)}</small></p>" if grid.footer else ""
    # A table that is too wide scrolls, since its names do not break.
    return (
        f'{title}<div style="overflow-x:auto"><table style="border-collapse:collapse;'
        'table-layout:auto;font-variant-numeric:tabular-nums">'
        f"<thead>{head}</thead><tbody>{body}</tbody></table></div>{footer}"
    )


def _html_line(grid: Grid, tag: str, cells: list[str], *, style: str) -> str:
    written = ""
    for column, cell in enumerate(cells):
        side = "left" if grid.is_flush_left(column) else "right"
        if side == "left" and len(cell) > _UNBROKEN:
            # Without a least width, a narrow page would leave one word on each line.
            wrap = f"min-width:{min(len(cell) // 3, _UNBROKEN)}em"
            text = _html_words(cell)
        else:
            wrap = "white-space:nowrap"
            text = escape(cell)
        layout = f"padding:2px 10px;vertical-align:top;text-align:{side};{wrap}"
        written += f'<{tag} style="{layout}">{text}</{tag}>'
    return f'<tr style="{style}">{written}</tr>'
