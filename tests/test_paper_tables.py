"""The example's tables against those printed in the paper, cell by cell."""

import contextlib
import io
import runpy
from pathlib import Path

import numpy as np
import pytest

# In every table, epsilon runs from 1 down to 0.1. Table 3's printed headings say the reverse.
TABLE_2 = "5 5.44 6 6.71 7.66 9 11 14.33 21 41"

TABLE_3 = """
3 3.22 3.5 3.86 4.33 5 6 7.67 11 21
2.67 2.85 3.08 3.38 3.77 4.33 5.17 6.55 9.33 17.67
2.8 3 3.25 3.57 4 4.6 5.5 7 10 19
2.25 2.39 2.56 2.78 3.08 3.5 4.12 5.17 7.25 13.5
2.39 2.55 2.74 2.99 3.32 3.79 4.48 5.65 7.97 14.94
2.83 3.04 3.29 3.62 4.05 4.67 5.58 7.11 10.17 19.33
2.67 2.85 3.08 3.38 3.77 4.33 5.17 6.55 9.33 17.67
2.88 3.09 3.35 3.69 4.13 4.76 5.7 7.27 10.4 19.8
3 3.22 3.5 3.86 4.33 5 6 7.67 11 21
3.2 3.44 3.75 4.14 4.67 5.4 6.5 8.33 12 23
"""

# Two lines for each row of weights: with M from Table 2, and with M from Table 3.
TABLE_4 = """
0 0 0 0 0 0 0 0 0 0
0.089 0.089 0.089 0 0 0 0 0 0 0
0 0 0 0 0 0 0 0 0 0
0.042 0.042 0.042 0.042 0.042 0.042 0 0 0 0
0.016 0.016 0.016 0.016 0 0 0 0 0 0
0.016 0.016 0.016 0.016 0.016 0.016 0.016 0.016 0 0
0 0 0 0 0 0 0 0 0 0
0 0 0 0 0 0 0 0 0 0
0.012 0.012 0.012 0.012 0 0 0 0 0 0
0.012 0.012 0.012 0.012 0.012 0.012 0.012 0.012 0 0
0 0 0 0 0 0 0 0 0 0
0 0 0 0 0 0 0 0 0 0
0 0 0 0 0 0 0 0 0 0
0 0 0 0 0 0 0 0 0 0
0.022 0.022 0.022 0.022 0.022 0.022 0.022 0 0 0
0.022 0.022 0.022 0.022 0.022 0.022 0.022 0.022 0.022 0
0.044 0.044 0 0 0 0 0 0 0 0
0.044 0.044 0.044 0.044 0.044 0.044 0 0 0 0
0.062 0.062 0.062 0 0 0 0 0 0 0
0.062 0.062 0.062 0.062 0.062 0.062 0 0 0 0
"""


@pytest.fixture(scope="module")
def tables():
    """The lines of each table that the example prints, split into cells."""
    script = Path(__file__).parents[1] / "examples" / "paper_tables.py"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(str(script), run_name="__main__")
    blocks = [block.splitlines() for block in printed.getvalue().strip().split("\n\n")]
    return {title.partition(":")[0]: [line.split() for line in lines] for title, *lines in blocks}


@pytest.mark.parametrize(
    ("title", "paper", "labels", "accuracy"),
    [
        ("Table 2", TABLE_2, ["M"], 0.01),
        ("Table 3", TABLE_3, [str(row) for row in range(1, 11)], 0.01),
        ("Table 4", TABLE_4, [f"{row}{line}" for row in range(1, 11) for line in "ab"], 0.001),
    ],
    ids=["2", "3", "4"],
)
def test_every_cell_matches_the_paper(tables, title, paper, labels, accuracy):
    header, *lines = tables[title]
    assert [float(cell) for cell in header[1:]] == [tenths / 10 for tenths in range(10, 0, -1)]
    assert [line[0] for line in lines] == labels
    computed = np.array([line[1:] for line in lines], dtype=float)
    expected = np.loadtxt(io.StringIO(paper), ndmin=2)
    assert computed.shape == expected.shape == (len(labels), 10)
    np.testing.assert_allclose(computed, expected, rtol=0, atol=accuracy)
