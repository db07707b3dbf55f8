"""A report as plain text and as HTML."""

from html import escape

from pyomo_fuzzy.results.text.report import Grid, Report

#: In text, a longer name gets a line to itself, so that it pushes no number off the screen.
_WIDEST_NAME = 48
#: In HTML, a cell of up to so many characters is never broken across lines.
_UNBROKEN = 16


def as_text(report: Report) -> str:
    """Lay a report out for a terminal."""
    parts = ["\n".join(report.sentences), *map(_text_grid, report.grids)]
    return "\n\n".join(filter(None, parts))


def _text_grid(grid: Grid) -> str:
    widths = _column_widths(grid)
    lines = _text_lines(grid, grid.header, widths, is_marked=False)
    for cells, is_marked in grid.marked_lines():
        lines += _text_lines(grid, cells, widths, is_marked=is_marked)
    return "\n".join(filter(None, [grid.title, *lines, grid.footer]))


def _column_widths(grid: Grid) -> list[int]:
    names, *others = zip(grid.header, *grid.lines, strict=True)
    name_width = max(len(name) for name in names if len(name) <= _WIDEST_NAME)
    return [name_width, *(max(map(len, column)) for column in others)]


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
    sentences = "<br>".join(map(escape, report.sentences))
    tables = "".join(map(_html_grid, report.grids))
    # These classes keep MathJax from reading a name between dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{sentences}</p>{tables}</div>'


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
    return (
        f'{title}<table style="border-collapse:collapse;font-variant-numeric:tabular-nums">'
        f"<thead>{head}</thead><tbody>{body}</tbody></table>{footer}"
    )


def _html_line(grid: Grid, tag: str, cells: list[str], *, style: str) -> str:
    written = ""
    for column, cell in enumerate(cells):
        side = "left" if grid.is_flush_left(column) else "right"
        may_break = side == "left" and len(cell) > _UNBROKEN
        wrap = "overflow-wrap:anywhere" if may_break else "white-space:nowrap"
        written += (
            f'<{tag} style="padding:2px 10px;text-align:{side};{wrap}">{escape(cell)}</{tag}>'
        )
    return f'<tr style="{style}">{written}</tr>'
