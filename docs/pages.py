"""Runs the code in the README and the manual.

The Python blocks of a page run in order and share their names. A text block directly after one is
what it prints, and an image directly after either is the figure that it draws. A page that links
to `WORKSHOP` before its first block starts with that model.

As a script, it renews the text blocks and images of the pages that it is given, or of all.
"""

import contextlib
import io
import json
import logging
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
WORKSHOP = "[the workshop model](getting-started.md#a-first-model)"

_BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<image>[^)]*)\))?",
    re.DOTALL | re.MULTILINE,
)


class Step(NamedTuple):
    """What the page shows under a block, and what the block really printed and drew."""

    output: str
    image: Path | None
    printed: str
    figure: Any


def run(page: Path) -> Iterator[Step]:
    """Run the Python blocks of `page`, one for each step."""
    plt.switch_backend("agg")
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    if WORKSHOP in " ".join(text.partition("```python")[0].split()):
        first = (ROOT / "docs" / "getting-started.md").read_text(encoding="utf-8")
        exec(next(_BLOCK.finditer(first))["code"], names)
    for block in _BLOCK.finditer(text):
        # The blank lines make a traceback point into the page.
        code = "\n" * text.count("\n", 0, block.start("code")) + block["code"]
        plt.close("all")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, page, "exec"), names)
        image = page.parent / block["image"] if block["image"] else None
        figure = plt.gcf() if plt.get_fignums() else None
        yield Step(block["output"] or "", image, printed.getvalue(), figure)
    plt.close("all")


def contents(figure: Any) -> str:
    """Return the words and numbers in a figure, which its pixels would not keep across versions."""
    ax = figure.axes[0]  # A colour bar is a second.
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    texts = [*ax.texts, *legend, *ax.get_yticklabels(), ax.xaxis.label, ax.yaxis.label]
    numbers = [bar.get_width() for bar in ax.patches]
    numbers += [number for line in ax.lines for number in line.get_xydata().flat]
    for bands in ax.collections:
        numbers += [number for path in bands.get_paths() for number in path.vertices.flat]
    numbers += [number for image in ax.images for number in image.get_array().filled(-1).flat]
    words = [ax.get_title("left"), *(text.get_text() for text in texts)]
    return json.dumps([words, [round(float(number), 5) + 0.0 for number in numbers]])


def renew(page: Path) -> None:
    """Redraw the images of `page`, and put what its code prints into its text blocks."""
    printed = []
    for step in run(page):
        printed.append(step.printed)
        if step.image:
            metadata = {"Description": contents(step.figure), "Software": None}
            step.figure.savefig(step.image, dpi=110, metadata=metadata)
    text = page.read_text(encoding="utf-8")
    for block, output in reversed(list(zip(_BLOCK.finditer(text), printed, strict=True))):
        if block["output"] is not None:
            text = text[: block.start("output")] + output + text[block.end("output") :]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    logging.disable(logging.INFO)  # A page turns it on.
    for page in [Path(name) for name in sys.argv[1:]] or PAGES:
        renew(page)
