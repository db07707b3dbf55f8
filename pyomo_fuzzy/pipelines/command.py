"""``pyomo diagnose``."""

import argparse
import html
import io
import json
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

from pyomo.common.collections import Bunch
from pyomo.common.log import LoggingIntercept
from pyomo.core.base import Constraint, Var
from pyomo.core.base.block import BlockData
from pyomo.scripting import pyomo_parser, util
from pyomo.scripting.solve_config import default_config_block

from pyomo_fuzzy.analysis.diagnosing import diagnose
from pyomo_fuzzy.errors import FuzzyError, FuzzyModelError
from pyomo_fuzzy.pipelines.building import build_model
from pyomo_fuzzy.pipelines.files import format_of, read_matrices
from pyomo_fuzzy.pipelines.names import are_default_labels
from pyomo_fuzzy.results.diagnosis import Diagnosis

_FEASIBLE = 0
_INFEASIBLE = 1
_ERROR = 2

_UNNAMED = (
    "For the model's own names and a better guess, write the file with "
    'io_options={"symbolic_solver_labels": True}.'
)

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Diagnosis of {title}</title>
</head>
<body style="font-family: sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em">
<h1>Diagnosis of {title}</h1>
{report}
</body>
</html>
"""


def add_subcommand() -> None:
    """Give the ``pyomo`` command its subcommand ``diagnose``."""
    if "diagnose" in pyomo_parser.subparsers:
        return
    parser = pyomo_parser.add_subparser(
        "diagnose",
        func=run,
        help="Say why a model is infeasible, and what would mend it",
        description="Say why a model is infeasible, which of its numbers to check first, and "
        "what would mend it.",
        epilog="The exit status is 0 for a feasible model, 1 for an infeasible one, and 2 for an "
        "error.",
    )
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        help="a Pyomo model (.py), or an LP or MPS file (.gz too)",
    )
    parser.add_argument(
        "data", metavar="DATA", type=Path, nargs="*", help="the data of an abstract Pyomo model"
    )
    parser.add_argument("--solver", metavar="NAME", help="any Pyomo solver (default: highs)")
    parser.add_argument("--time-limit", metavar="SECONDS", type=float, help="for all the solves")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the report")
    parser.add_argument("--html", metavar="FILE", type=Path, help="also write the report as a page")


def run(arguments: argparse.Namespace) -> int:
    """Diagnose the model that `arguments` name, and return the exit status."""
    try:
        with redirect_stdout(sys.stderr):  # What a model prints is no part of the report.
            model = load_model(arguments.file, arguments.data)
            diagnosis = diagnose(model, solver=arguments.solver, time_limit=arguments.time_limit)
        if not diagnosis.is_feasible and format_of(arguments.file) and _is_unnamed(model):
            diagnosis = replace(diagnosis, notes=(*diagnosis.notes, _UNNAMED))
        _print(json.dumps(diagnosis.to_dict(), indent=2) if arguments.json else str(diagnosis))
        if arguments.html is not None:
            _write_page(diagnosis, arguments.file, arguments.html)
    except Exception as error:  # Python would exit with 1, which stands for an infeasible model.
        said = str(error) if isinstance(error, FuzzyError) else f"{type(error).__name__}: {error}"
        print("pyomo diagnose: error:", *said.split(), file=sys.stderr)
        return _ERROR
    return _FEASIBLE if diagnosis.is_feasible else _INFEASIBLE


def _is_unnamed(model: BlockData) -> bool:
    rows = list(model.component_map(Constraint))
    return are_default_labels(rows, list(model.component_map(Var)))


def load_model(path: Path, data: list[Path]) -> BlockData:
    """Return the model in a file, or raise a `FuzzyModelError`."""
    for file in (path, *data):
        if not file.exists():
            raise FuzzyModelError(f"There is no file '{file}'.")
    if path.suffix.lower() == ".py":
        return _run_script(path, data)
    file_format = format_of(path)
    if file_format is None:
        raise FuzzyModelError(
            f"'{path}' is of no known kind. Give a name that ends in .py, .lp, .mps, .lp.gz or "
            ".mps.gz."
        )
    if data:
        raise FuzzyModelError(f"'{path}' holds its own data. Leave out '{data[0]}'.")
    return build_model(read_matrices(path, file_format), path.name)


def _run_script(path: Path, data: list[Path]) -> BlockData:
    """Build a Pyomo model by the steps of ``pyomo solve``."""
    options = default_config_block(None)[0]
    options.model.filename = str(path)
    options.data.files = list(map(str, data))
    options.runtime.logging = "quiet"
    state = Bunch(options=options)
    try:
        with LoggingIntercept(io.StringIO(), "pyomo"):  # Pyomo logs each error that it raises.
            util.apply_preprocessing(state)
            return util.create_model(state).instance
    except (Exception, SystemExit) as error:  # Pyomo reports a file without a model by exiting.
        kind = "" if isinstance(error, SystemExit) else f"{type(error).__name__}: "
        raise FuzzyModelError(f"No model could be built from '{path}'. {kind}{error}") from error


def _print(text: str) -> None:
    """Print `text`, also on a terminal that lacks some of its characters."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _write_page(diagnosis: Diagnosis, source: Path, target: Path) -> None:
    page = _PAGE.format(title=html.escape(source.name), report=diagnosis._repr_html_())
    try:
        target.write_text(page, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise FuzzyError(f"'{target}' cannot be written: {error.strerror}.") from error
