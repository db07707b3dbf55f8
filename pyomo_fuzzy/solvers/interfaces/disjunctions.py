"""Handing disjunctions and logical constraints to a solver: as they stand, or by a big M."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core.base import (
    Block,
    BooleanVar,
    Constraint,
    LogicalConstraint,
    Objective,
    Suffix,
    TransformationFactory,
)
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponentData
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct, GDP_Error

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.algebra.disjuncts import DisjunctTree
from pyomo_fuzzy.algebra.scaling import big_m_factors
from pyomo_fuzzy.algebra.terms import terms_of
from pyomo_fuzzy.errors import FuzzyModelError, model_name
from pyomo_fuzzy.modeling.expressions import variables_of
from pyomo_fuzzy.modeling.extremes import copy_of
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, RELATIVE_FEASIBILITY_TOL, ROUNDING_TOL
from pyomo_fuzzy.solvers.branching import Bounds, Node, branch
from pyomo_fuzzy.solvers.lock import lock_pyomo
from pyomo_fuzzy.solvers.outcome import Outcome, Status, Values
from pyomo_fuzzy.undo import Journal
from pyomo_fuzzy.walkers import identify_variables


def solve_as_declared(model: BlockData, solve: Callable[[BlockData], Outcome]) -> Outcome:
    """Solve `model` with a solver that takes disjunctions, which sees no unused disjunct."""
    tree = DisjunctTree(model)
    tree.check()
    tree.check_declared_where_nested()
    with Journal() as journal, journal:
        for disjunct in tree.left_out:
            journal.record(ActiveComponentData.activate, disjunct)
            ActiveComponentData.deactivate(disjunct)  # Its own method would fix the indicator.
        return solve(model)


class Reformulated:
    """A copy of `model` after Pyomo's reformulations of logic and disjunctions.

    Attributes
    ----------
    copy
        The copy of `model`. If that is a block, the model around it is copied too.
    """

    def __init__(self, model: BlockData) -> None:
        DisjunctTree(model).check()
        root = model.model()
        copies: dict[int, Any] = {}
        with Journal() as journal, journal:
            lock_pyomo(journal)
            self._root_copy = copy_of(root, copies)
            self.copy = copies[id(model)]
            _delete_inactive_logic(self.copy)
            _arrange_disjuncts(self.copy)
            self._transform(model)
        copied = [v for v in variables_of(root) if id(v) in copies]
        self._originals = {id(copies[id(v)]): v for v in copied}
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
        _scale_big_m_rows(self.copy)
        outcome = solve(self.copy)
        if outcome.values is None:
            return outcome
        found = [(v, x) for v, x in outcome.values if v.is_integer() and not v.fixed]
        integrality_error = max((abs(x - round(x)) for _, x in found), default=0)
        if integrality_error > FEASIBILITY_TOL:
            return Outcome(Status.FAILED, detail="it ignores integrality")
        self._load(outcome.values)
        if integrality_error or _in_broken_rows(self.copy):
            outcome = self._with_exact_integers(outcome, [v for v, _ in found], solve)
        if outcome.values is None:
            return outcome
        return replace(outcome, values=self._original_values(outcome.values))

    def _with_exact_integers(
        self, outcome: Outcome, integers: list[VarData], solve: Callable[[BlockData], Outcome]
    ) -> Outcome:
        """Solve again and branch, since a big M turns any error in a binary into slack in rows."""
        integers = [v for v in integers if v.model() is self._root_copy]
        bounds = Bounds(
            np.array([-np.inf if v.lb is None else v.lb for v in integers], dtype=float),
            np.array([np.inf if v.ub is None else v.ub for v in integers], dtype=float),
        )

        def solve_within(narrower: Bounds) -> Node[Outcome]:
            for variable, lower, upper in zip(integers, *narrower, strict=True):
                variable.bounds = (float(lower), float(upper))
            return self._node(solve(self.copy), integers)

        root = self._node(outcome, integers)
        branched = branch(root, bounds, solve_within, ROUNDING_TOL * (1 + abs(root.value)))
        if branched.is_complete:
            return Outcome(Status.INFEASIBLE) if branched.best is None else branched.best.answer
        values = (branched.best or root).answer.values
        if branched.stopped_by is not None and branched.stopped_by.status is Status.LIMIT:
            return replace(branched.stopped_by.answer, values=values)
        return Outcome(Status.UNKNOWN, values, "a big M is too large for its rounding of integers")

    def _node(self, outcome: Outcome, integers: list[VarData]) -> Node[Outcome]:
        """Load the values of `outcome` into the copy, and return it as a node for `branch`."""
        if outcome.values is None:
            return Node(outcome.status, outcome)
        self._load(outcome.values)
        by_id = {id(variable): x for variable, x in outcome.values}
        found = np.array([by_id.get(id(variable), 0.0) for variable in integers])
        objectives = self.copy.component_data_objects(Objective, active=True)
        value = sum(-goal.sense * (goal(exception=False) or 0.0) for goal in objectives)
        harm = np.abs(found - found.round())
        if not harm.any():
            suspects = _in_broken_rows(self.copy)
            harm = np.array([id(variable) in suspects for variable in integers], dtype=float)
        return Node(status=outcome.status, answer=outcome, integers=found, value=value, harm=harm)

    def _load(self, values: Values) -> None:
        for variable, x in values:
            if variable.model() is self._root_copy:  # Any other is still the user's own.
                variable.set_value(x, skip_validation=True)

    def _original_values(self, values: Values) -> Values:
        """Map `values` to the model's own variables, its Boolean ones included."""
        rounded = {id(v): round(x) if v.is_integer() else x for v, x in values}
        added = {id(v) for v in variables_of(self._root_copy)} - self._originals.keys()
        kept = [v for v, _ in values if id(v) not in added]
        original_values = [(self._originals.get(id(v), v), rounded[id(v)]) for v in kept]
        for boolean, copy in self._booleans:
            binary = copy.get_associated_binary()
            if id(binary) in rounded:
                original_values.append((boolean, bool(rounded[id(binary)])))
        return original_values


def _delete_inactive_logic(copy: BlockData) -> None:
    """Delete the inactive members of logical constraints, which Pyomo would transform too."""
    blocks = (Block, Disjunct)
    for component in copy.component_objects(LogicalConstraint, active=True, descend_into=blocks):
        for index in [index for index, member in component.items() if not member.active]:
            del component[index]


def _scale_big_m_rows(copy: BlockData) -> None:
    """Scale the linear rows that stand for those of the disjuncts.

    That cannot be done earlier, since the modeller's big M is in a row's own units.
    """
    disjuncts = list(copy.component_data_objects(Disjunct, descend_into=(Block, Disjunct)))
    indicators = {id(disjunct.binary_indicator_var) for disjunct in disjuncts}
    blocks = [d.transformation_block for d in disjuncts if d.transformation_block is not None]
    for block in blocks:
        for row in block.component_data_objects(Constraint, active=True):
            constant, coefficients, variables, rest, _ = terms_of(row.body)
            terms = zip(coefficients, variables, strict=True)
            own = [abs(a) for a, variable in terms if a and id(variable) not in indicators]
            if rest is not None or not own:
                continue
            numbers = [constant, *coefficients, row.lb or 0.0, row.ub or 0.0]
            factor = float(big_m_factors(min(own), max(own), max(map(abs, numbers))))
            if factor != 1:
                lower, upper = (None if end is None else factor * end for end in (row.lb, row.ub))
                row.set_value((lower, factor * row.body, upper))


def _in_broken_rows(copy: BlockData) -> set[int]:
    """Return the ids of the free integers in the rows that the values in `copy` break.

    glpsol rounds the integers that it reports, so that only these rows tell of a leak.
    """
    found: set[int] = set()
    for row in copy.component_data_objects(Constraint, active=True):
        try:
            excess = -min(row.lslack(), row.uslack()) if row(exception=False) is not None else 0.0
        except (ArithmeticError, TypeError, ValueError):
            continue
        if excess > FEASIBILITY_TOL:
            variables = list(identify_variables(row.body, include_fixed=False))
            size = sum(abs(variable.value) for variable in variables if not variable.is_integer())
            if excess > RELATIVE_FEASIBILITY_TOL * size:
                found.update(id(variable) for variable in variables if variable.is_integer())
    return found


def _arrange_disjuncts(copy: BlockData) -> None:
    """Take out the unused disjuncts, and move the misplaced ones to the top of `copy`.

    ``gdp.bigm`` leaves the former active. With the latter it fails or makes rows depend on the
    wrong disjunct, by the order of declaration.
    """
    tree = DisjunctTree(copy)
    left_out = tree.left_out
    for component in dict.fromkeys(disjunct.parent_component() for disjunct in tree.misplaced):
        _move_to_top(component, copy)
    for disjunct in left_out:
        ActiveComponentData.deactivate(disjunct)  # Its own method would fix the indicator.


def _move_to_top(component: Disjunct, copy: BlockData) -> None:
    """Move `component` to a new block of `copy`, with the big Ms that applied to it."""
    parent = component.parent_block()
    home = Block(concrete=True)
    copy.add_component(unique_component_name(copy, parent.local_name), home)
    home.BigM = Suffix(direction=Suffix.LOCAL)
    for block in reversed(list(enclosing_blocks(parent))):
        if isinstance(block.component("BigM"), Suffix):
            home.BigM.update(block.BigM)
    name = unique_component_name(home, component.local_name)
    parent.del_component(component)
    home.add_component(name, component)
