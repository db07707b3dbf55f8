"""Disjunctions and logical constraints for a solver that takes only algebra, by a big M."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pyomo.core.base import BooleanVar, TransformationFactory
from pyomo.core.base.block import BlockData
from pyomo.gdp import GDP_Error

from pyomo_fuzzy.errors import FuzzyModelError, model_name
from pyomo_fuzzy.modeling.expressions import variables_of
from pyomo_fuzzy.numerics import FEASIBILITY_TOL
from pyomo_fuzzy.solvers.lock import lock_pyomo
from pyomo_fuzzy.solvers.outcome import Outcome, Status, Values
from pyomo_fuzzy.undo import Journal


class Reformulated:
    """A copy of `model` after `prepare` and Pyomo's reformulations of logic and disjunctions.

    Attributes
    ----------
    copy
        The copy of `model`. If that is a block, the model around it is copied too.
    originals
        Maps the id of each copied variable to the model's own.
    """

    def __init__(
        self, model: BlockData, prepare: Callable[[BlockData], None] = lambda copy: None
    ) -> None:
        root = model.model()
        copies: dict[int, Any] = {}
        with Journal() as journal, journal:
            lock_pyomo(journal)
            self._root_copy = root.clone(copies)
            self.copy = copies[id(model)]
            prepare(self.copy)
            self._transform(model)
        copied = [v for v in variables_of(root) if id(v) in copies]
        self.originals = {id(copies[id(v)]): v for v in copied}
        self._booleans = [(v, copies[id(v)]) for v in copied if v.ctype is BooleanVar]

    def _transform(self, model: BlockData) -> None:
        try:
            for name in ("contrib.logical_to_disjunctive", "gdp.bigm"):
                TransformationFactory(name).apply_to(self._root_copy, targets=[self.copy])
        except (GDP_Error, ValueError, NotImplementedError) as error:
            raise FuzzyModelError(
                f"Pyomo cannot reformulate the disjunctions and logic of {model_name(model)}: "
                f"{error} Give bounds to the variables that the disjuncts use, or a BigM "
                "Suffix, or use GDPopt as the solver."
            ) from error

    def solve(self, solve: Callable[[BlockData], Outcome]) -> Outcome:
        """Solve the copy, and return the values of the model's own variables."""
        outcome = solve(self.copy)
        if outcome.values is None:
            return outcome
        values = outcome.values
        integers = [(v, x) for v, x in values if v.is_integer() and not v.fixed]
        integrality_error = max((abs(x - round(x)) for _, x in integers), default=0)
        if integrality_error > FEASIBILITY_TOL:
            return Outcome(Status.FAILED, detail="it ignores integrality")
        if integrality_error:
            # A big M turns even a small error in a binary into slack in its rows, so the
            # continuous variables are found again with the integers exact.
            for variable, value in integers:
                variable.setlb(round(value))
                variable.setub(round(value))
            values = solve(self.copy).values or values
        return replace(outcome, values=self._original_values(values))

    def _original_values(self, values: Values) -> Values:
        """Map `values` to the model's own variables, its Boolean ones included."""
        rounded = {id(v): round(x) if v.is_integer() else x for v, x in values}
        added = {id(v) for v in variables_of(self._root_copy)} - self.originals.keys()
        kept = [v for v, _ in values if id(v) not in added]
        original_values = [(self.originals.get(id(v), v), rounded[id(v)]) for v in kept]
        for boolean, copy in self._booleans:
            binary = copy.get_associated_binary()
            if id(binary) in rounded:
                original_values.append((boolean, bool(rounded[id(binary)])))
        return original_values
