"""What a call found, as Pyomo's `SolverResults`."""

from pyomo.common.collections import ComponentMap
from pyomo.core.base import Objective
from pyomo.core.base.block import BlockData
from pyomo.core.base.label import NumericLabeler
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_fuzzy.glpk.internals import set_symbols
from pyomo_fuzzy.results.diagnosis import Diagnosis
from pyomo_fuzzy.results.result import FuzzyResult


def without_plan(name: str, condition: TerminationCondition, message: str = "") -> SolverResults:
    """Return the results of the solver `name`, with no solution."""
    results = SolverResults()
    results.solver.name = name
    results.solver.status = TerminationCondition.to_solver_status(condition)
    results.solver.termination_condition = condition
    if message:
        results.solver.termination_message = message
    return results


def with_plan(name: str, model: BlockData, result: FuzzyResult) -> SolverResults:
    """Return results whose one solution is `result`, for ``model.solutions.load_from``."""
    is_optimal = result.status == "optimal"
    condition = TerminationCondition.optimal if is_optimal else TerminationCondition.feasible
    results = without_plan(name, condition, " ".join(result.notes))
    results.solver.status = SolverStatus.ok

    solution = Solution()
    solution.status = SolutionStatus.optimal if is_optimal else SolutionStatus.feasible
    symbols = SymbolMap(NumericLabeler("x"))
    prices = result._prices or {}
    reduced_costs = prices.get("rc", ComponentMap())
    for variable, value in zip(result.values, result.values.values(), strict=True):
        entry = {"Value": value}
        if variable in reduced_costs:
            entry["Rc"] = reduced_costs[variable]
        solution.variable[symbols.getSymbol(variable)] = entry
    for row, dual in prices.get("dual", {}).items():
        solution.constraint[symbols.getSymbol(row)] = {"Dual": dual}
    if result.objective is not None:
        (objective,) = model.component_data_objects(Objective, active=True)
        solution.objective[symbols.getSymbol(objective)] = {"Value": result.objective}
        results.problem.sense = objective.sense
    results.solution.insert(solution)
    set_symbols(results, symbols)
    return results


def load(model: BlockData, results: SolverResults, result: FuzzyResult) -> None:
    """Move the solution from `results` into `model`, as Pyomo's solvers do."""
    if hasattr(model, "solutions"):  # ``pyomo solve`` writes what is there. A block has none.
        model.solutions.load_from(results)
    results.solution.clear()
    result.load()


def with_findings(
    results: SolverResults, fuzzy: FuzzyResult | None = None, diagnosis: Diagnosis | None = None
) -> SolverResults:
    """Give `results` the attributes ``fuzzy`` and ``diagnosis``, and return them."""
    if diagnosis is not None:
        results.solver.status = SolverStatus.warning
        results.solver.termination_condition = TerminationCondition.infeasible
    # Set in the usual way, they would become sections that `results.write` cannot write.
    vars(results).update(fuzzy=fuzzy, diagnosis=diagnosis)
    return results
