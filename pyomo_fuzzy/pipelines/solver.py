"""``SolverFactory("fuzzy")``, for a pipeline that takes only the name of a solver."""

import logging
import time
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.appsi.base import LegacySolverInterface
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.util import (
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoSolutionError,
)
from pyomo.core.base import Objective, Suffix
from pyomo.core.base.block import BlockData
from pyomo.opt import OptSolver, SolverFactory, SolverResults, TerminationCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.analysis.diagnosing import diagnose
from pyomo_fuzzy.errors import (
    FuzzyError,
    FuzzyInfeasibleError,
    FuzzySolverError,
    FuzzyUnboundedError,
    warn,
)
from pyomo_fuzzy.methods.solving import METHODS, SOLVING, find_result, parse_for
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.units import has_units
from pyomo_fuzzy.pipelines import results as pyomo_results
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.reading.find_soft_rows import find_soft_rows
from pyomo_fuzzy.results.diagnosis import Diagnosis
from pyomo_fuzzy.solvers.driver import DEFAULT
from pyomo_fuzzy.solvers.interfaces.borrowing import hide_false_suffixes
from pyomo_fuzzy.undo import Journal

logger = logging.getLogger("pyomo_fuzzy")

_PREFIX = "fuzzy_"

#: glpsol says ``other`` of an infeasible LP.
_PERHAPS_INFEASIBLE = (
    TerminationCondition.infeasible,
    TerminationCondition.infeasibleOrUnbounded,
    TerminationCondition.other,
)

#: What Pyomo's interfaces raise in place of returning that condition. APPSI's is RuntimeError.
_RAISED_WITHOUT_A_PLAN = (
    InfeasibleConstraintException,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoSolutionError,
    RuntimeError,
)

#: The keywords that ask for the files of one solve.
_FOR_FILES = ("keepfiles", "logfile", "solnfile")

#: A call that fails after this part of its time limit has run out of time.
_LATE = 0.9


@SolverFactory.register("fuzzy", doc="Soft constraints and diagnosis, over any other solver")
class FuzzySolver(OptSolver):
    """``SolverFactory("fuzzy")`` over HiGHS, or ``SolverFactory("fuzzy:NAME")`` over another.

    A model with nothing soft or fuzzy goes to the inner solver as it stands, and any other to
    `solve`. An infeasible one is diagnosed. Options go to the inner solver, but those that begin
    with ``fuzzy_`` to `solve`.

    Parameters
    ----------
    solver : str, default "highs"
        The name of the inner solver.
    **keywords
        As for ``SolverFactory(solver)``.
    """

    def __init__(self, solver: str = DEFAULT, **keywords: Any) -> None:
        # Frameworks look for the inner solver's name in this one, to choose its options.
        super().__init__(
            type="fuzzy", name=f"fuzzy:{solver}", options=keywords.pop("options", None)
        )
        self._inner_name = solver
        self._inner = _create(solver, keywords)

    def set_options(self, istr: str | Mapping[str, Any]) -> None:
        """Set options, from a mapping or from words ``name=value``."""
        if istr != f"solver={self._inner_name}":  # SolverFactory repeats the name as an option.
            super().set_options(istr)

    def available(self, exception_flag: bool = True) -> bool:
        """Tell whether the inner solver is installed."""
        return bool(self._inner.available(exception_flag=exception_flag))

    def license_is_valid(self) -> bool:
        """Tell whether the inner solver has any licence that it needs."""
        return bool(self._inner.license_is_valid())

    def version(self) -> tuple[int, ...] | None:
        """Return the version of the inner solver."""
        version: tuple[int, ...] | None = self._inner.version()
        return version

    def warm_start_capable(self) -> bool:
        """Tell whether the inner solver takes ``warmstart=True``."""
        return bool(self._inner.warm_start_capable())

    def has_capability(self, cap: str) -> bool:
        """Tell whether the inner solver takes a feature, such as ``"sos1"``."""
        return not isinstance(self._inner, OptSolver) or bool(self._inner.has_capability(cap))

    def solve(self, model: BlockData, **keywords: Any) -> SolverResults:
        """Solve `model`, with the keywords of any Pyomo solver.

        Returns
        -------
        SolverResults
            Pyomo's, with two more attributes. ``fuzzy`` is the `FuzzyResult` if `solve` found a
            plan, and ``diagnosis`` the `Diagnosis` of an infeasible model. Otherwise each is None.
        """
        inner_options, fuzzy_options = self._split_options(keywords)
        method = fuzzy_options.pop("method", "grades")
        options = {
            "solver": self._inner,
            "solver_options": inner_options,
            "time_limit": keywords.get("timelimit") or None,  # To Pyomo, 0 is no limit.
            "tee": bool(keywords.get("tee")),
            **fuzzy_options,
        }
        parse_for(method, {name: x for name, x in fuzzy_options.items() if name != "progress"})
        is_model = isinstance(model, BlockData)
        if is_model and (not METHODS[method].needs_soft_rows or _is_soft(model)):
            return self._solve_soft(model, method, options, keywords)

        if inner_options:
            keywords["options"] = inner_options
        if not is_model:  # A file or a kernel model, which only the inner solver can read.
            return pyomo_results.with_findings(self._inner.solve(model, **keywords))
        return self._solve_plain(model, options, keywords)

    def _split_options(self, keywords: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Take the options out of `keywords`. Return the inner solver's, and those of `solve`."""
        merged = OptSolver(type=self.type, options=dict(self.options))
        merged.options.update(keywords.pop("options", None) or {})
        merged.set_options(keywords.pop("options_string", ""))
        inner = {name: x for name, x in merged.options.items() if not name.startswith(_PREFIX)}
        own = {
            name.removeprefix(_PREFIX): x for name, x in merged.options.items() if name not in inner
        }
        return inner, own

    def _solve_plain(
        self, model: BlockData, options: dict[str, Any], keywords: dict[str, Any]
    ) -> SolverResults:
        try:
            results = self._call_inner(model, keywords)
        except _RAISED_WITHOUT_A_PLAN:
            diagnosis = _diagnose(model, options, level=1)
            if diagnosis is None:
                raise
            results = pyomo_results.without_plan(self.name, TerminationCondition.infeasible)
            return pyomo_results.with_findings(results, diagnosis=diagnosis)
        diagnosis = None
        if results.solver.termination_condition in _PERHAPS_INFEASIBLE:
            diagnosis = _diagnose(model, options, level=1)
        return pyomo_results.with_findings(results, diagnosis=diagnosis)

    def _call_inner(self, model: BlockData, keywords: dict[str, Any]) -> SolverResults:
        if isinstance(self._inner, PersistentSolver):
            labels = keywords.pop("symbolic_solver_labels", False)
            self._inner.set_instance(model, symbolic_solver_labels=labels)
        if not _is_wrapper(self._inner):
            return self._inner.solve(model, **keywords)
        # The wrappers refuse these. They write no file, and fill the Suffixes that the model has.
        keywords.pop("solver_io", None)
        keywords.pop("suffixes", None)
        with Journal() as journal, journal:
            hide_false_suffixes(model, journal, components=False)
            return self._inner.solve(model, **keywords)

    def _solve_soft(
        self, model: BlockData, method: str, options: dict[str, Any], keywords: dict[str, Any]
    ) -> SolverResults:
        _warn_of_files(keywords)
        began = time.monotonic()
        try:
            with Journal() as journal, journal:
                _add_suffixes(model, keywords.get("suffixes") or (), journal)
                result = find_result(model, method, options)
        except FuzzyInfeasibleError as error:
            diagnosis = _diagnose(model, options, level=options.get("level", 0))
            results = self._without_plan(TerminationCondition.infeasible, error)
            return pyomo_results.with_findings(results, diagnosis=diagnosis)
        except FuzzyUnboundedError as error:
            return self._without_plan(TerminationCondition.unbounded, error)
        except FuzzySolverError as error:
            limit = options["time_limit"]
            if limit is None or time.monotonic() - began < _LATE * limit:
                raise
            return self._without_plan(TerminationCondition.maxTimeLimit, error)

        results = pyomo_results.with_plan(self.name, model, result)
        if keywords.get("load_solutions", True):
            pyomo_results.load(model, results, result)
        return pyomo_results.with_findings(results, fuzzy=result)

    def _without_plan(self, condition: TerminationCondition, error: FuzzyError) -> SolverResults:
        message = str(error).partition("\n\n")[0]  # What follows is a conflict, as is diagnosed.
        logger.warning("%s", message)
        return pyomo_results.with_findings(
            pyomo_results.without_plan(self.name, condition, message)
        )


def _create(name: str, keywords: dict[str, Any]) -> SolverObject:
    """Return the inner solver. It gets ``solver_io`` only if it has a choice of interfaces."""
    solver_io = keywords.pop("solver_io", None)
    solver = SolverFactory(name, **keywords)
    if solver_io is None or _is_wrapper(solver):
        return solver
    return SolverFactory(name, solver_io=solver_io, **keywords)


def _is_wrapper(solver: SolverObject) -> bool:
    """Tell whether `solver` is one of Pyomo's newer interfaces, in the guise of the oldest."""
    return isinstance(solver, LegacySolverWrapper | LegacySolverInterface)


def _is_soft(model: BlockData) -> bool:
    """Tell whether `model` has soft rows, graded objectives or fuzzy data, as yet untransformed."""
    if not model.is_constructed() or record.records_around(model):
        return False
    if any(map(store.has_softness, model.component_objects(Objective, active=True))):
        return True
    with Journal() as journal, defuzzify.apply(model, {}, journal) as crisp:
        if crisp.rewritten:
            return True
        with_units = has_units(model.model())
        return bool(
            find_soft_rows(model, None, crisp.grouping, with_units=with_units, thorough=False)
        )


def _warn_of_files(keywords: Mapping[str, Any]) -> None:
    for name in _FOR_FILES:
        if keywords.get(name):
            warn(
                f"{name}={keywords[name]!r} has no effect, because a model with soft rows takes "
                "several solves. To get the file of one, apply fuzzy.grades to the model first."
            )


def _add_suffixes(model: BlockData, names: Iterable[str], journal: Journal) -> None:
    """Give `model` a Suffix for each kind of price in `names`, until `journal` closes."""
    for name in {"dual", "rc"}.intersection(names):
        if not hasattr(model, name):
            journal.record(model.del_component, name)
            model.add_component(name, Suffix(direction=Suffix.IMPORT))


def _diagnose(model: BlockData, options: Mapping[str, Any], level: float) -> Diagnosis | None:
    """Log and return the diagnosis of a model, or None if it has a plan or cannot be diagnosed.

    It is logged because a framework raises its own error next, and drops the results.
    """
    shared: dict[str, Any] = {option.name: options.get(option.name) for option in SOLVING}
    shared["tee"] = False
    try:
        diagnosis = diagnose(model, level, progress=options.get("progress"), **shared)
    except FuzzyError as error:
        logger.warning("The solver found no plan, and the model could not be diagnosed: %s", error)
        return None
    if diagnosis.is_feasible:
        return None
    logger.warning("%s", diagnosis)
    return diagnosis
