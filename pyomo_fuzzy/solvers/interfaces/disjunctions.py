"""Disjunctions and logical constraints for a solver that takes only algebra, by a big M."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pyomo.core.base import BooleanVar, TransformationFactory
from pyomo.gdp import GDP_Error

from pyomo_fuzzy.errors import FuzzyModelError, model_name
from pyomo_fuzzy.modeling.expressions import variables_of
from pyomo_fuzzy.numerics import FEASIBILITY_TOL
from pyomo_fuzzy.solvers.lock import lock_pyomo
from pyomo_fuzzy.solvers.outcome import Outcome, Status
from pyomo_fuzzy.undo import Journal


class Reformulated:
    """A copy of `model` after `prepare` and Pyomo's reformulations of logic and disjunctions.

    `originals` maps the id of each copied variable to the model's own.
    """

    def __init__(self, model: Any, prepare: Callable[[Any], None] = lambda copy: None) -> None:
        root, copies = model.model(), dict[int, Any]()
        with Journal() as journal, journal:
            lock_pyomo(journal)
            self._whole = root.clone(copies)
            self.copy = copies[id(model)]
            prepare(self.copy)
            try:
                for name in ("contrib.logical_to_disjunctive", "gdp.bigm"):
                    TransformationFactory(name).apply_to(self._whole, targets=[self.copy])
            except (GDP_Error, ValueError, NotImplementedError) as error:
                raise FuzzyModelError(
                    f"Pyomo cannot reformulate the disjunctions and logic of {model_name(model)}: "
                    f"{error} Give bounds to the variables that the disjuncts use, or a BigM "
                    "Suffix, or use GDPopt as the solver."
                ) from error
        own = [v for v in variables_of(root) if id(v) in copies]
        self.originals = {id(copies[id(v)]): v for v in own}
        self._booleans = [(v, copies[id(v)]) for v in own if v.ctype is BooleanVar]

    def solve(self, solve: Callable[[Any], Outcome]) -> Outcome:
        """Solve the copy, and return the values of the model's own variables."""
        outcome = solve(self.copy)
        whole = [(v, x) for v, x in outcome.values or () if v.is_integer() and not v.fixed]
        if (worst := max((abs(x - round(x)) for _, x in whole), default=0)) > FEASIBILITY_TOL:
            return Outcome(Status.FAILED, detail="it ignores integrality")
        if worst:  # A big M turns what is left of a binary into room for its rows.
            for variable, x in whole:
                variable.setlb(round(x))
                variable.setub(round(x))
            outcome = replace(outcome, values=solve(self.copy).values or outcome.values)
        if outcome.values is None:
            return outcome
        found = {id(v): round(x) if v.is_integer() else x for v, x in outcome.values}
        added = set(map(id, variables_of(self._whole))) - self.originals.keys()
        own = (v for v, _ in outcome.values if id(v) not in added)
        values = [(self.originals.get(id(v), v), found[id(v)]) for v in own]
        for boolean, twin in self._booleans:
            if (key := id(twin.get_associated_binary())) in found:
                values.append((boolean, bool(found[key])))
        return replace(outcome, values=values)
