"""The solver as ``pyomo.environ.SolverFactory`` and the ``pyomo`` command expect it."""

import logging
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import Results
from pyomo.core import Model, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverResults, SolverStatus

from .direct import GlpkDirect
from .internals import set_symbols, to_legacy
from .loader import GlpkSolutionLoader

logger = logging.getLogger(__name__)

# These concern the files of a solver that runs as a program.
_FILE_KEYWORDS = ("keepfiles", "solnfile", "file_determinism")


class LegacyGlpkDirect(LegacySolverWrapper, GlpkDirect):
    """`GlpkDirect` with the behaviour of Pyomo's ``glpk``.

    Unlike Pyomo's generic wrapper, it keeps no option from one call to the next, reports an
    infeasible model without raising, and records the solution in ``model.solutions``, where
    the ``pyomo`` command looks for it.
    """

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Add options for every later solve, from a mapping or text like ``"mipgap=0.1 cuts"``."""
        for name, value in _as_dict(options).items():
            # The pyomo command lists its own time limit here, and also passes it to `solve`.
            if name != "timelimit":
                self.options[name] = value

    def solve(
        self,
        model: BlockData,
        *,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: str | Mapping[str, Any] | None = None,
        options_string: str | None = None,
        suffixes: Sequence[str] | None = None,
        logfile: str | Path | None = None,
        report_timing: bool = False,
        **kwds: Any,
    ) -> SolverResults:
        """Solve an LP or a MILP.

        Parameters
        ----------
        model : Block
            A linear model with at most one active objective.
        load_solutions : bool
            Whether to load the solution, if there is one, or leave it in the results.
        timelimit : float, optional
            Seconds.
        options, options_string : optional
            GLPK's options for this call, added to those in ``self.options``.
        suffixes : sequence of str, optional
            ``"dual"`` or ``"rc"``, to have them in the results without declaring a Suffix.
        logfile : path, optional
            Where to write GLPK's log.
        report_timing : bool
            Whether to print the time spent in compiling and in solving.
        **kwds
            As for `GlpkDirect.solve`.

        Returns
        -------
        SolverResults
        """
        for name in _FILE_KEYWORDS:
            kwds.pop(name, None)
        if timelimit is not None:
            kwds["time_limit"] = timelimit
        merged = self.options.value()
        for extra in (kwds.pop("solver_options", None), options_string, options):
            merged.update(_as_dict(extra))
        kwds.setdefault("raise_exception_on_nonoptimal_result", False)
        results = GlpkDirect.solve(self, model, load_solutions=False, solver_options=merged, **kwds)
        if logfile is not None:
            Path(logfile).write_text(results.solver_log, encoding="utf-8")
        if report_timing:
            print(results.timing_info.timer)

        legacy = self._legacy_results(model, results, suffixes or ())
        if load_solutions:
            _load(model, legacy, results.solution_loader)
        return legacy

    def _legacy_results(
        self, model: BlockData, results: Results, suffixes: Sequence[str]
    ) -> SolverResults:
        """Translate `results`, with the solution in them and not yet loaded."""
        legacy, solution = to_legacy(self, model, results)
        legacy.solver.name = self.name
        legacy.solver.wallclock_time = results.timing_info.wall_time
        if results.extra_info.message:
            legacy.solver.termination_message = results.extra_info.message
        loader = results.solution_loader
        if loader.get_number_of_solutions():
            set_symbols(legacy, _fill_solution(solution, model, loader, suffixes))
            legacy.solution.insert(solution)
            if legacy.solver.status == SolverStatus.unknown:  # Pyomo would refuse to load it.
                legacy.solver.status = SolverStatus.warning
        return legacy


def _as_dict(options: str | Mapping[str, Any] | None) -> dict[str, Any]:
    if isinstance(options, str):
        pairs = (word.partition("=") for word in shlex.split(options))
        return {name.lstrip("-"): value for name, _, value in pairs}
    return {} if options is None else dict(options.items())


def _fill_solution(
    solution: Solution, model: BlockData, loader: GlpkSolutionLoader, suffixes: Sequence[str]
) -> SymbolMap:
    """Put the numbers into a legacy `solution`, and return the map of its symbols."""

    def wanted(name: str) -> bool:
        suffix = model.component(name)
        declared = isinstance(suffix, Suffix) and suffix.active and suffix.import_enabled()
        return bool(loader.has_duals and (declared or name in suffixes))

    symbols = SymbolMap()
    reduced_costs = loader.get_reduced_costs() if wanted("rc") else None
    for j, (variable, value) in enumerate(loader.get_vars().items()):
        symbols.addSymbol(variable, f"x{j}")
        entry = {"Value": value}
        if reduced_costs is not None:
            entry["Rc"] = reduced_costs[variable]
        solution.variable[f"x{j}"] = entry
    if wanted("dual"):
        for i, (constraint, dual) in enumerate(loader.get_duals().items()):
            symbols.addSymbol(constraint, f"c{i}")
            solution.constraint[f"c{i}"] = {"Dual": dual}
    return symbols


def _load(model: BlockData, legacy: SolverResults, loader: GlpkSolutionLoader) -> None:
    """Load the solution into `model` and its ``solutions``, or warn that there is none."""
    # A Block has no ``solutions`` of its own, even if it took over the attributes of a model.
    history = model.solutions if isinstance(model, Model) else None
    if not loader.get_number_of_solutions():
        logger.warning(
            "glpk_direct found no solution to load into '%s': %s (%s)",
            model.name,
            legacy.solver.termination_condition,
            legacy.solver.termination_message,
        )
        if history is not None:
            history.clear(clear_symbol_maps=False)
        return
    if history is not None:
        history.load_from(legacy, select=None)
    legacy.solution.clear()
    set_symbols(legacy, None)
    loader.load_solution()
