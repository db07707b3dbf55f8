"""The inputs that stand in a conflict."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from pyomo.core.base.constraint import ConstraintData

from pyomo_fuzzy.conflicts.parts import LOWER, Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.inputs.input import Input, InputKey
from pyomo_fuzzy.walkers import identify_variables


@dataclass(eq=False)
class Candidate:
    """An input of a conflict, and what has been learnt of it so far.

    Attributes
    ----------
    row, column
        The row of the system in which it stands, and the variable that it bounds or multiplies.
        A fixed variable has neither.
    uses
        For a fixed variable, its coefficient in the body of each of the conflict's rows that have
        it. That is NaN where it stands in a nonlinear term.
    is_nonlinear
        Whether it is a fixed variable in a product or a function.
    estimate
        The value at which it would end the conflict, or None if that is not known.
    is_exact
        Whether `estimate` is sure to end it, or, if that is None, whether no value was found to.
    needed
        A value that was found to end it once the order was settled. If the input is a Param that
        is the constant of several rows, they all take that value.
    odds
        How likely it is to be the slip, beside the others.
    weight
        A factor in `odds`, which is below 1 if it cannot explain the same trouble elsewhere.
    """

    number: Input
    row: int | None = None
    column: int | None = None
    uses: dict[int, float] = field(default_factory=dict)
    is_nonlinear: bool = False
    estimate: float | None = None
    is_exact: bool = False
    needed: float | None = None
    odds: float = 0.0
    weight: float = 1.0

    @property
    def direction(self) -> int:
        """1 if the input would have to rise, -1 if it would have to fall, and 0 if unknown."""
        if self.estimate is None:
            return self.number.loosening
        return 1 if self.estimate > self.number.value else -1


def candidates_in(system: ConstraintSystem, inputs: Inputs, parts: Parts) -> list[Candidate]:
    """Return the inputs of the rows and bounds of `parts`, with the rows' fixed variables."""
    found: dict[InputKey, Candidate] = {}
    twins = {id(row) for group in system.problem.grouping.groups for row in group[1:]}
    for row in np.flatnonzero(parts.rows & ~system.is_logic_row & ~system.is_sos).tolist():
        for candidate in _in_row(system, inputs, row):
            number = candidate.number
            # The other side of a split row is generated, but its constant is the modeller's.
            is_own = number.kind == "constant" and id(number.component) in twins
            if is_own or not inputs.is_structure(number):
                known = found.setdefault(number.key, candidate)
                known.uses.update(candidate.uses)
                known.is_nonlinear |= candidate.is_nonlinear
    for column, side in np.argwhere(parts.bounds.T).tolist():
        variable = system.algebra.variables[column]
        bound = inputs.of_variable(variable, "lower" if side == LOWER else "upper")
        if bound is not None and not inputs.is_structure(bound):
            found[bound.key] = Candidate(bound, column=column)
    return list(found.values())


def _in_row(system: ConstraintSystem, inputs: Inputs, row: int) -> Iterator[Candidate]:
    """Yield every number of a row, whether it is an input or structure."""
    component = system.components[row]
    if isinstance(component, ConstraintData):
        yield from _in_constraint(system, inputs, row)
    elif component.is_variable_type():  # It is fixed outside its bounds.
        fixed = inputs.of_variable(component, "fixed")
        if fixed is not None:
            yield Candidate(fixed, uses={row: 1.0})
            is_too_low = fixed.value < system.limits[LOWER, row]
            bound = inputs.of_variable(component, "lower" if is_too_low else "upper")
            if bound is not None:
                yield Candidate(bound, row=row)


def _in_constraint(system: ConstraintSystem, inputs: Inputs, row: int) -> Iterator[Candidate]:
    constraint = system.components[row]
    for constant in inputs.constants(constraint):
        yield Candidate(constant, row=row)
    for coefficient in inputs.coefficients(constraint):
        variable = coefficient.variable
        assert variable is not None
        fixed = inputs.of_variable(variable, "fixed")
        if fixed is not None and coefficient.term is None:
            yield Candidate(fixed, uses={row: coefficient.sign * coefficient.value})
        if not inputs.is_generated(variable):
            yield Candidate(coefficient, row=row, column=system.algebra.column_of(variable))
    for term, _, _ in inputs.row(constraint).rest:
        for variable in identify_variables(term):
            fixed = inputs.of_variable(variable, "fixed")
            if fixed is not None:
                yield Candidate(fixed, uses={row: math.nan}, is_nonlinear=True)
