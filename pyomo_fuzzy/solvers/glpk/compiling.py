"""Pyomo's compiler, with a tolerance on constant rows and errors that name their cause."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Constraint, Objective, SOSConstraint, value
from pyomo.core.base.block import BlockData
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from ..standard_form import StandardForm, compile_model
from .options import TOLERANCE


def compile_linear(model: Any) -> StandardForm:
    """Compile `model`.

    Raises
    ------
    InfeasibleConstraintException
        If a constraint with no free variable is violated by more than rounding.
    IncompatibleModelError
        If the model is not an LP or a MILP.
    ValueError
        If a constraint or the objective holds something that is not a finite number.
    """
    if not isinstance(model, BlockData):
        raise IncompatibleModelError(
            f"glpk_direct cannot solve a {type(model).__name__}. "
            "Give it a ConcreteModel or a Block from pyomo.environ."
        )
    if not model.is_constructed():
        raise IncompatibleModelError(
            f"The model '{model.name}' is abstract. Solve the result of its create_instance()."
        )
    for sos in model.component_data_objects(SOSConstraint, active=True):
        raise IncompatibleModelError(
            f"GLPK has no SOS constraints, and '{sos.name}' is one. "
            "Write it with binary variables, or use another solver."
        )
    try:
        return _compile(model)
    except InfeasibleConstraintException:
        # The compiler compares exactly, and so rejects 0.1 + 0.2 == 0.3.
        constant = list(_satisfied_constant_rows(model))
    try:
        for constraint in constant:
            constraint.deactivate()
        return _compile(model)
    finally:
        for constraint in constant:
            constraint.activate()


def _compile(model: Any) -> StandardForm:
    try:
        return compile_model(model)
    except InfeasibleConstraintException:
        raise
    except (PyomoException, ValueError, TypeError, ArithmeticError):
        for component in model.component_data_objects((Objective, Constraint), active=True):
            checked_terms(component)
        raise


def _satisfied_constant_rows(model: Any) -> Iterator[Any]:
    for constraint in model.component_data_objects(Constraint, active=True):
        terms = checked_terms(constraint)
        if any(terms.linear_coefs):
            continue
        lower, upper = constraint.lb, constraint.ub
        slack = TOLERANCE * max(1, abs(terms.constant))
        if (lower is not None and terms.constant < lower - slack) or (
            upper is not None and terms.constant > upper + slack
        ):
            raise InfeasibleConstraintException(
                f"'{constraint.name}' has no free variable, and its value {terms.constant} "
                f"is outside its bounds ({lower}, {upper})."
            )
        yield constraint


def checked_terms(component: Any) -> Any:
    """Return the terms of a constraint or objective, or raise what is wrong with them."""
    body = component.body if component.ctype is Constraint else component.expr
    for variable in identify_variables(body):
        if variable.fixed and (variable.value is None or not math.isfinite(variable.value)):
            raise ValueError(
                f"'{variable.name}' in '{component.name}' is fixed at {variable.value}. "
                "Give it a finite value, or unfix it."
            )
    try:
        terms = generate_standard_repn(body, quadratic=False)
    except (ValueError, ArithmeticError) as error:
        raise ValueError(
            f"'{component.name}' cannot be evaluated ({error}). "
            "Check its parameters and fixed variables."
        ) from error
    if not terms.is_linear():
        raise IncompatibleModelError(
            f"GLPK solves only linear models, and '{component.name}' has the nonlinear term "
            f"{terms.nonlinear_expr}. Linearise it, or use a nonlinear solver."
        )
    for variable, number in zip(
        (*terms.linear_vars, None), (*terms.linear_coefs, terms.constant), strict=True
    ):
        if isinstance(number, complex) or not math.isfinite(value(number)):
            what = "constant term" if variable is None else f"coefficient of '{variable.name}'"
            raise ValueError(
                f"The {what} in '{component.name}' is {number}. Give it a finite value."
            )
    return terms
