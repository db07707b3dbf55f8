"""The solution, copied out of GLPK so that it outlives GLPK's problem object."""

from collections.abc import Sequence

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from .internals import clear_import_suffixes, set_model
from .result import GlpkResult


class GlpkSolutionLoader(SolutionLoader):
    """Gives the values, duals and reduced costs of one solve.

    A fixed or unused variable keeps its value and is given a reduced cost of zero, and a constant
    constraint has a dual of zero. These are returned only when asked for by name.
    """

    def __init__(
        self,
        model: BlockData,
        variables: list[VarData],
        constraints: list[ConstraintData],
        result: GlpkResult,
    ) -> None:
        set_model(self, model)
        self._variables = variables
        self._constraints = constraints
        self._result = result

    @property
    def has_duals(self) -> bool:
        """Whether there are duals and reduced costs, which only an optimal LP has."""
        return self._result.duals is not None

    def get_number_of_solutions(self) -> int:
        """Return 1 if a feasible point was found, and otherwise 0."""
        return int(self._result.values is not None)

    def get_vars(self, vars_to_load: Sequence[VarData] | None = None) -> ComponentMap:
        """Return a ComponentMap of the values of `vars_to_load`, or of every column."""
        if self._result.values is None:
            raise NoSolutionError
        values = ComponentMap(zip(self._variables, self._result.values, strict=True))
        if vars_to_load is None:
            return values
        return ComponentMap((v, values.get(v, v.value)) for v in vars_to_load)

    def get_duals(
        self, cons_to_load: Sequence[ConstraintData] | None = None
    ) -> dict[ConstraintData, float]:
        """Return the objective's rate of change with the bound of each constraint."""
        if self._result.duals is None:
            raise NoDualsError
        duals = dict(zip(self._constraints, self._result.duals, strict=True))
        return duals if cons_to_load is None else {c: duals.get(c, 0.0) for c in cons_to_load}

    def get_reduced_costs(self, vars_to_load: Sequence[VarData] | None = None) -> ComponentMap:
        """Return a ComponentMap of the objective's rate of change with each variable's bound."""
        if self._result.reduced_costs is None:
            raise NoReducedCostsError
        costs = ComponentMap(zip(self._variables, self._result.reduced_costs, strict=True))
        if vars_to_load is None:
            return costs
        return ComponentMap((v, costs.get(v, 0.0)) for v in vars_to_load)

    def load_import_suffixes(self) -> None:
        """Fill the ``dual`` and ``rc`` suffixes, or empty them if there are no duals."""
        if self.has_duals:
            super().load_import_suffixes()
        else:
            clear_import_suffixes(self)
