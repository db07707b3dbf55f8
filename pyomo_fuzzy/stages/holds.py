"""Holds: the constraints by which a stage keeps what earlier solves reached.

Their bounds carry a solver's rounding, so they are eased, and a plan may miss them a little. Both
allowances are judged in the units of each soft row and objective, so that neither a wide
tolerance nor the total of other rows makes a row give.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numerics import (
    FEASIBILITY_TOL,
    RELATIVE_FEASIBILITY_TOL,
    ROUNDING_TOL,
    SAFETY_FACTOR,
    Floats,
)
from pyomo_fuzzy.problem.grading import row_sizes, violations, widths
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW, GRADE, LOSS, SIGNED_VALUE, Quantity, Values
from pyomo_fuzzy.stages.stage import Stage
from pyomo_fuzzy.stages.utilities import Utilities

_VIOLATIONS = (BELOW, ABOVE, LOSS)


def eased(problem: Problem, stage: Stage, known: Plan, slack: float) -> Stage:
    """Return `stage` with each hold widened by `slack`, relative to what it holds at `known`."""
    if not slack:
        return stage
    sizes = _errors(problem, stage, known, absolute=1.0, relative=1.0)
    constraints = [c.widened(slack * _rounding_of(c, sizes)) for c in stage.constraints]
    return replace(stage, constraints=constraints)


def eased_throughout(problem: Problem, stage: Stage, known: Plan, slack: float) -> Stage:
    """Return `stage` eased for a second try, after the solver found no plan in it.

    Each hold admits `known` as it stands, and even one that was exact gets a little room. Each z0
    that was solved for is lowered, and no earlier face is kept to.
    """
    sizes = _errors(problem, stage, known, absolute=1.0, relative=1.0)
    values = stage.values_at(problem, known)
    constraints = []
    for constraint in stage.constraints:
        margin = slack * _rounding_of(constraint, sizes)
        if _is_hold(constraint):
            constraint = _admitting(constraint, constraint.at(values))
            if _has_sizes(constraint, sizes):
                margin = margin + slack * constraint.size_at(sizes) / SAFETY_FACTOR
        constraints.append(replace(constraint.widened(margin), face=None))
    ranges = {
        number: replace(ends, slack=max(ends.slack, slack * ends.size))
        for number, ends in stage.ranges.items()
    }
    return replace(stage, constraints=constraints, ranges=ranges)


def broken_hold(problem: Problem, stage: Stage, plan: Plan) -> str | None:
    """Name something that `stage` holds and `plan` misses by more than rounding, if there is any.

    Each soft row and objective is first forgiven its own rounding.
    """
    holds = [constraint for constraint in stage.constraints if _is_hold(constraint)]
    if not (holds or stage.ranges):
        return None
    forgiven = _forgiven(problem, stage, plan)
    for number, ends in stage.ranges.items():
        if forgiven.signed_values[number] < ends.low - ends.slack:
            return f"the z0 of '{problem.objectives[number].component.name}'"

    values = stage.values_at(problem, forgiven)
    for hold in holds:
        reached = hold.at(values)
        lower, upper = _binding_bounds(hold)
        excess = np.maximum(lower - reached, reached - upper)
        is_broken = excess > FEASIBILITY_TOL * hold.rounding
        if is_broken.any():
            return _name_of(problem, hold, int(is_broken.argmax()))
    return None


def against_leaks(
    problem: Problem, stage: Stage, known: Plan, found: Plan, accuracy: float
) -> list[StageConstraint]:
    """Return further holds if `found` has spent the slack of a held total on a few of its members.

    The slack of a total grows with all its members, and may be large beside one of them. So the
    members that are as they were in `known` are held one by one, and those that moved get a total
    of their own. `accuracy` is the relative error of the totals.
    """
    totals = [(c, Utilities.summed_in(c)) for c in stage.constraints if _is_hold(c)]
    if all(members is None for _, members in totals):
        return []
    before = stage.values_at(problem, known)
    after = stage.values_at(problem, found)
    errors = [
        _errors(problem, stage, plan, absolute=ROUNDING_TOL, relative=5 * accuracy)
        for plan in (known, found)
    ]
    further = []
    for total, members in totals:
        if members is None:
            continue
        gains = members.at(after) - members.at(before)
        noise = np.abs(members.factors) * sum(map(members.amounts, errors))
        has_moved = np.abs(gains) > noise
        # Beside a large exchange between members, a leak shows only among the slight moves.
        slack = 4 * accuracy * float(np.max(total.rounding))
        is_slight = has_moved & (np.abs(gains) <= slack)
        if -gains[is_slight].sum() > slack:
            is_slight[:] = False
        groups = [group for group in (is_slight, has_moved & ~is_slight) if group.any()]
        if any(gains[group].sum() < -noise[group].sum() for group in groups):
            unmoved = members[~has_moved]
            further += unmoved.each_kept(unmoved.at(before))
            for group in groups:
                further += members[group].total_kept(before, None)
    return further


def _is_hold(constraint: StageConstraint) -> bool:
    """Tell whether a constraint comes from an earlier solve, or limits how far rows may give."""
    if np.any(constraint.rounding):
        return True
    if not constraint.is_bound or constraint.terms[0].quantity not in (GRADE, *_VIOLATIONS):
        return False
    return bool(np.isfinite(np.append(*_binding_bounds(constraint))).any())


def _binding_bounds(hold: StageConstraint) -> tuple[float | Floats, float | Floats]:
    """Return the bounds that a plan can miss. Any plan allows a lower grade or more violation."""
    quantity = hold.terms[0].quantity
    if hold.is_bound and quantity is GRADE:
        return hold.lower, np.inf
    if hold.is_bound and quantity in _VIOLATIONS:
        return -np.inf, hold.upper
    return hold.lower, hold.upper


def _admitting(hold: StageConstraint, reached: Floats) -> StageConstraint:
    """Return `hold` with its bounds moved as far as is needed to admit the values `reached`."""
    lower, upper = _binding_bounds(hold)
    return replace(
        hold,
        lower=np.where(reached < lower, reached, hold.lower),
        upper=np.where(reached > upper, reached, hold.upper),
    )


def _has_sizes(constraint: StageConstraint, sizes: Values) -> bool:
    return all(term.quantity in sizes for term in constraint.terms)


def _rounding_of(constraint: StageConstraint, sizes: Values) -> float | Floats:
    """Return the magnitude of a constraint's error, which is at most that of its own members."""
    if not (np.any(constraint.rounding) and _has_sizes(constraint, sizes)):
        return constraint.rounding
    return np.minimum(constraint.rounding, constraint.size_at(sizes))


def _errors(
    problem: Problem, stage: Stage, plan: Plan, *, absolute: float, relative: float
) -> Mapping[Quantity, Floats]:
    """Return the error in each violation, grade and signed value of `plan`.

    That of a row or objective is `absolute` times its unit plus `relative` times its size.
    """
    units, sizes = row_sizes(problem, plan)
    of_rows = absolute * units + relative * (sizes + np.maximum(*violations(problem, plan)))
    tolerances = np.array(problem.limits.tolerances)
    narrowest = np.where(tolerances > 0, tolerances, np.inf).min(axis=0)

    of_objectives = np.zeros(len(problem.objectives))
    of_their_grades = np.full(len(problem.objectives), absolute)
    for number, objective in enumerate(problem.objectives):
        of_objectives[number] = relative * objective.size(plan.terms[number])
        if number in stage.ranges and stage.ranges[number].width:
            of_their_grades[number] += of_objectives[number] / stage.ranges[number].width
    return {
        BELOW: of_rows,
        ABOVE: of_rows,
        LOSS: of_rows * widths(problem) / narrowest,
        GRADE: np.append(of_rows / narrowest, of_their_grades),
        SIGNED_VALUE: of_objectives,
    }


def _forgiven(problem: Problem, stage: Stage, plan: Plan) -> Plan:
    """Return `plan` with each soft row and objective as good as its rounding may have left it."""
    errors = _errors(
        problem, stage, plan, absolute=FEASIBILITY_TOL, relative=RELATIVE_FEASIBILITY_TOL
    )
    below, above = violations(problem, plan)
    bodies = plan.bodies + np.minimum(below, 2 * errors[BELOW])
    bodies -= np.minimum(above, 2 * errors[ABOVE])
    # A row that was brought back to its bound is exactly there.
    lower, upper = problem.limits.bounds
    bodies = np.where((below > 0) & (below <= 2 * errors[BELOW]), lower, bodies)
    bodies = np.where((above > 0) & (above <= 2 * errors[ABOVE]), upper, bodies)

    signed_values = plan.signed_values.copy()
    for number, objective in enumerate(problem.objectives):
        size = np.abs(objective.coefficients) @ np.abs(plan.terms[number])
        unit = 1 / objective.cost_scale
        if number in stage.ranges:
            ends = stage.ranges[number]
            unit = max(unit, ends.width)
            signed_values[number] += ends.slack
        signed_values[number] += FEASIBILITY_TOL * unit + RELATIVE_FEASIBILITY_TOL * size
    return replace(plan, bodies=bodies, signed_values=signed_values)


def _name_of(problem: Problem, hold: StageConstraint, place: int) -> str:
    """Name what the row at this `place` of `hold` keeps."""
    quantity, numbers, _ = hold.terms[0]
    if hold.summed or quantity not in (GRADE, SIGNED_VALUE, *_VIOLATIONS):
        return "what an earlier solve reached"
    number = numbers[place] + (len(problem.rows) if quantity is SIGNED_VALUE else 0)
    return f"the value at which '{problem.components[number].name}' is held"
