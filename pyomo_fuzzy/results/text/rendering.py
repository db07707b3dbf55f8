"""A report as plain text and as HTML."""

from html import escape

from pyomo_fuzzy.results.text.report import Grid, Report

_WIDEST_NAME = 48
#: In HTML, a cell of up to so many characters is never broken across lines.
_UNBROKEN = 16


def as_text(report: Report) -> str:
    """Lay a report out for a terminal."""
    parts = ["\n".join(report.sentences), *map(_text_grid, report.grids)]
    return "\n\n".join(filter(None, parts))


def _text_grid(grid: Grid) -> str:
    widths = [max(map(len, column)) for column in zip(grid.header, *grid.lines, strict=True)]
    # A longer name gets a line to itself, so that it does not push every number off the screen.
    names = [cells[0] for cells in (grid.header, *grid.lines)]
    widths[0] = max(len(name) for name in names if len(name) <= _WIDEST_NAME)
    lines = []
    for cells, marked in zip([grid.header, *grid.lines], [False, *grid.marked], strict=True):
        padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
        for column in (0, *grid.flush_left):
            padded[column] = cells[column].ljust(widths[column])
        if len(cells[0]) > widths[0]:
            lines.append(cells[0])
            padded[0] = " " * widths[0]
        lines.append(("  ".join(padded) + " *" * marked).rstrip())
    return "\n".join(filter(None, [grid.title, *lines, grid.footer]))


def as_html(report: Report) -> str:
    """Lay a report out for a notebook, in the colours of its theme."""
    sentences = "<br>".join(map(escape, report.sentences))
    tables = "".join(map(_html_grid, report.grids))
    # These classes keep MathJax from reading a name between dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{sentences}</p>{tables}</div>'


def _html_grid(grid: Grid) -> str:
    head = _html_line(grid, "th", grid.header, "", "border-bottom:1px solid #888")
    body = "".join(
        _html_line(grid, "td", cells, "*", "background:rgba(213,94,0,.16)")
        if marked
        else _html_line(grid, "td", cells, "", "")
        for cells, marked in zip(grid.lines, grid.marked, strict=True)
    )
    title = f"<p><strong>{escape(grid.title)}</strong></p>" if grid.title else ""
    footer = f"<p><small>{escape(grid.footer)}</small></p>" if grid.footer else ""
    return (
        f'{title}<table style="border-collapse:collapse;font-variant-numeric:tabular-nums">'
        f"<thead>{head}</thead><tbody>{body}</tbody></table>{footer}"
    )


def _html_line(grid: Grid, tag: str, cells: list[str], mark: str, style: str) -> str:
    written = ""
    for k, cell in enumerate([*cells, mark]):
        side = "left" if k in (0, *grid.flush_left) else "right"
        may_break = side == "left" and len(cell) > _UNBROKEN
        wrap = "overflow-wrap:anywhere" if may_break else "white-space:nowrap"
        written += (
            f'<{tag} style="padding:2px 10px;text-align:{side};{wrap}">{escape(cell)}</{tag}>'
        )
    return f'<tr style="{style}">{written}</tr>'
