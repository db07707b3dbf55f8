"""The private names of Pyomo that a solver plugin has to use."""

from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import Results
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.base.block import BlockData
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverResults


def to_legacy(
    solver: LegacySolverWrapper, model: BlockData, results: Results
) -> tuple[SolverResults, Solution]:
    """Translate the status and bounds of `results`, and return them with an empty solution."""
    legacy, solution = solver._map_results(model, results)
    legacy._smap_id = None
    return legacy, solution


def set_symbols(legacy: SolverResults, symbols: SymbolMap | None) -> None:
    """Give `legacy` the map by which ``model.solutions.load_from`` reads its solution."""
    legacy._smap = symbols


def set_model(loader: SolutionLoader, model: BlockData) -> None:
    """Tell `loader` whose Suffixes its ``load_solution`` fills."""
    loader._pyomo_model = model


def clear_import_suffixes(loader: SolutionLoader) -> None:
    """Empty the importing Suffixes of the model that `loader` fills."""
    loader._collect_and_clear_import_suffixes()
