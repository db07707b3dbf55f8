"""The README and the manual: their code runs, and they show what it prints and draws."""

import json
import logging
import re
import shlex
import shutil
import subprocess
import sys
from importlib import metadata

import numpy as np
import pytest
from PIL import Image

import pyomo_fuzzy as pf
from docs import pages
from tests.test_examples import check_report, oracle_for

README, DOCS = pages.ROOT / "README.md", pages.ROOT / "docs"
TEXTS = {page: page.read_text(encoding="utf-8") for page in pages.PAGES}
NEEDS = {
    "nonlinear": pytest.mark.skipif(not shutil.which("ipopt"), reason="needs the ipopt program"),
    "oemof": pytest.mark.framework("oemof.solph"),
    "egret": pytest.mark.framework("egret"),
}
SHELL = [
    line
    for text in TEXTS.values()
    for block in re.findall(r"^```(?:sh|console)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    for line in block.splitlines()
]


@pytest.fixture(autouse=True)
def _logging_is_restored():
    logger = logging.getLogger("pyomo_fuzzy")
    level = logger.level
    yield
    logger.setLevel(level)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=NEEDS.get(page.stem, ()))
        for page, text in TEXTS.items()
        if "```py" in text
    ],
)
def test_a_page_shows_what_its_code_prints_and_draws(page):
    steps = list(pages.run(page))
    assert len(steps) == TEXTS[page].count("```py")
    assert sum(step.image is not None for step in steps) == TEXTS[page].count("![")
    for step in steps:
        assert step.printed == step.output
        assert (step.figure is None) == (step.image is None)
        if step.image:
            with Image.open(step.image) as image:
                drawn = image.text["Description"]
            assert pages.contents(step.figure) == drawn, "run python docs/pages.py"


def test_the_first_pages_show_the_answers_of_an_independent_formulation():
    def report(page):
        return re.search(r"```text\n(Plan by method 'grades'.*?)```", TEXTS[page], re.DOTALL)[1]

    rows = [((2, 4), -np.inf, 400, 0, 60, 2), ((1, 4), -np.inf, 300, 0, 60, 1)]
    check_report(report(DOCS / "getting-started.md"), oracle_for([30, 80], rows, maximise=True))
    rows = [
        (unit, x, np.inf, 0.2 * x, 0, 1) for unit, x in zip(np.eye(3), (60, 40, 20), strict=True)
    ]
    rows.append(((1, 1, 1), -np.inf, 100, 0, 20, 1))
    check_report(report(DOCS / "infeasible.md"), oracle_for([5, 4, 3], rows, maximise=True))


def test_the_workshop_model_is_written_out_once():
    assert sum("30 * m.chairs + 80 * m.tables" in text for text in TEXTS.values()) == 1


def test_the_readme_has_the_commands_that_ci_runs():
    start = "python3 -m venv .venv && .venv/bin/pip install -q "
    assert SHELL[:2] == [
        start + ". && .venv/bin/python examples/production_plan.py",
        start + '-e ".[test]" && .venv/bin/python -m pytest -n auto --dist worksteal',
    ]


@pytest.mark.parametrize("line", [line for line in SHELL if line.startswith("pyomo solve")])
def test_a_pyomo_command_writes_the_answer(tmp_path, line):
    # x = 10 in the crisp model. Softened, z runs from 10 to 14 and both grades are 0.5 at 12.
    (tmp_path / "model.py").write_text(
        "import pyomo.environ as pyo, pyomo_fuzzy as pf\n"
        "model = pyo.ConcreteModel()\n"
        "model.x = pyo.Var()\n"
        "model.c = pf.FuzzyConstraint(expr=model.x <= 10, tolerance=4)\n"
        "model.z = pyo.Objective(expr=model.x, sense=pyo.maximize)\n"
    )
    main = "from pyomo.scripting.pyomo_main import main_console_script as main; main()"
    command = [sys.executable, "-c", main, *shlex.split(line)[1:], "--results-format", "json"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    solution = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert solution["Variable"]["x"]["Value"] == pytest.approx(12 if "fuzzy" in line else 10)


def test_install_commands_name_real_extras():
    named = {e for line in SHELL for x in re.findall(r"\.\[(.*?)\]", line) for e in x.split(",")}
    assert named
    assert named <= set(metadata.metadata("pyomo-fuzzy").get_all("Provides-Extra"))


def test_the_readme_and_the_contents_list_every_page():
    names = {page.stem for page in DOCS.glob("*.md")} - {"index"}
    assert set(re.findall(r"^\| \[.*\]\(docs/(.*)\.md\)", TEXTS[README], re.MULTILINE)) == names
    assert set(re.findall(r"^[a-z-]+$", TEXTS[DOCS / "index.md"], re.MULTILINE)) == names


def test_links_lead_to_files():
    # Sphinx checks the manual's own links, but not those of the pages outside it.
    linked = [
        page.parent / target
        for page, text in TEXTS.items()
        if page.parent != DOCS
        for target in re.findall(r"\]\((?!https:)([^)#]+)", text)
    ]
    assert linked
    assert [path for path in linked if not path.exists()] == []


def test_the_files_that_the_pages_name_exist():
    pattern = r"`((?:pyomo_fuzzy|tests|docs|examples|\.ci)/[\w./]+)`"
    named = {name for text in TEXTS.values() for name in re.findall(pattern, text)}
    assert named
    assert [name for name in named if not (pages.ROOT / name).exists()] == []


def test_the_manual_lists_every_example():
    listed = re.findall(r"^\| `(\w+\.py)`", TEXTS[DOCS / "getting-started.md"], re.MULTILINE)
    assert set(listed) == {script.name for script in (pages.ROOT / "examples").glob("*.py")}


def test_the_reference_has_every_public_name():
    listed = re.findall(r":: pyomo_fuzzy\.(\w+)\b(?!\.)", TEXTS[DOCS / "api.md"])
    assert sorted(listed) == sorted(pf.__all__)
