"""`sweep` and `tradeoff`: many variants of one model."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from numbers import Integral
from typing import TYPE_CHECKING, Any, NoReturn

from pyomo.core.base.block import BlockData

from pyomo_fuzzy.algebra.blocks import check_is_model
from pyomo_fuzzy.analysis.cases import CaseSolver, read_case
from pyomo_fuzzy.analysis.remote import solve_on
from pyomo_fuzzy.errors import FuzzyOptionError, shown
from pyomo_fuzzy.methods.options import parse
from pyomo_fuzzy.methods.solving import all_options, parse_for
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.results.sweep import Sweep

if TYPE_CHECKING:
    from tqdm import tqdm

logger = logging.getLogger("pyomo_fuzzy")

#: Each level takes a solve, and a longer list of them could fill the memory before the first.
_MOST_LEVELS = 10**6


def sweep(
    model: BlockData,
    cases: Iterable[Mapping[str, Any]],
    executor: Executor | None = None,
    *,
    progress: bool | None = None,
    **options: Any,
) -> Sweep:
    """Solve one variant of the model for each case, and leave the model as it was.

    A case that fails keeps its error, and the rest go on; Ctrl-C stops them all. Cases that
    change only weights, `method` or a setting such as `epsilon` share z0 and z1. To take up a
    plan, call `FuzzyResult.load` on it.

    Parameters
    ----------
    model
        A model that has not been transformed.
    cases : iterable of dict
        Each holds options of `solve`, and any of ``weights``, ``importances``, ``tolerances``,
        ``priorities``, ``penalties`` and ``params``. These are dicts from the name of a component
        or member to a value, of any kind that `soften` takes; for a mutable Param, a number or a
        dict, and for a `FuzzyParam` also fuzzy numbers or a DataFrame of corners. Members
        that a dict leaves out keep their values.
    executor : concurrent.futures.Executor, optional
        Where to solve the cases: a pool of processes or threads, or Dask's
        ``client.get_executor()``.
    progress : bool, optional
        Whether to show a progress bar. By default there is one in a terminal or a notebook.
    **options
        Options of `solve` for every case. A `time_limit` holds for each case.

    Raises
    ------
    FuzzyOptionError
        Before any solve, if a name in a case is misspelt or a common option is not valid.
    """
    check_is_model(model)
    record.check_not_transformed(model)
    # A case may choose another method, so only the options' names and values are checked here.
    common = {name: setting for name, setting in options.items() if name != "method"}
    parse(common, all_options(), "sweep")
    if executor is not None and not isinstance(executor, Executor):
        raise FuzzyOptionError(
            f"executor={executor!r} is not a concurrent.futures.Executor. For Dask, pass "
            "client.get_executor()."
        )
    given = list(cases)
    checked = [read_case(model, case, options) for case in given]
    if executor is None:
        solver = CaseSolver(model)
        arrivals = ((number, solver.solve(case)) for number, case in enumerate(checked))
    else:
        arrivals = solve_on(executor, model, checked)
    outcomes = {}
    with closing(arrivals), _progress_bar(len(checked), progress) as bar:
        for number, outcome in arrivals:
            outcomes[number] = outcome
            logger.info("Case %d of %d: %s", number, len(checked), outcome.status)
            bar.update()
    return Sweep(given, [outcomes[number] for number in range(len(checked))])


def _progress_bar(total: int, progress: bool | None) -> tqdm[NoReturn]:
    from tqdm import tqdm  # It is slow to import.

    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, unit="case", disable=not progress, leave=False)


def tradeoff(model: BlockData, levels: int | Iterable[float] = 11, **options: Any) -> Sweep:
    """Return the best objective at each level of satisfaction, by Verdegay's problem (2).

    A level that has no plan gives a `FailedCase`. The sweep's plot is the trade-off curve.

    Parameters
    ----------
    model
        A model with one objective that has not been transformed.
    levels : int or iterable of float, default 11
        How many levels, evenly spaced from 0 to 1, or the levels themselves.
    **options
        `executor` and `progress` as for `sweep`, and the options of ``solve(method="verdegay")``
        but `level`.
    """
    if isinstance(levels, Integral) and 2 <= int(levels) <= _MOST_LEVELS:
        count = int(levels)
        levels = [step / (count - 1) for step in range(count)]
    if not isinstance(levels, Iterable) or isinstance(levels, str) or "level" in options:
        raise FuzzyOptionError(
            f"levels={shown(options.get('level', levels))} is not valid. Give levels as a count "
            "of 2 or more, up to a million, or as a list of numbers from 0 to 1."
        )
    cases = [{"level": level} for level in levels]
    for_sweep = ("executor", "progress")
    solving = {name: setting for name, setting in options.items() if name not in for_sweep}
    for case in cases:  # A bad option is an error here, and not a failure of every case.
        parse_for("verdegay", solving | case)
    return sweep(model, cases, method="verdegay", **options)
