"""Making the worst merit as good as it can be, then the second worst, and so on.

On an LP, each round maximises the smallest free merit and freezes those whose rows have a dual,
since these can rise in no optimum. That needs convexity. Elsewhere the sum of the j worst is
maximised, as ``j * r - sum(d_i)`` with ``d_i >= r - merit_i``, for each j at which a new value
may begin.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.methods.options import Option, number
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.numerics import ROUNDING_TOL, SAFETY_FACTOR, Floats, Mask
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.stages.stage import (
    BODY,
    GRADE_COST,
    NU,
    VARIABLE,
    Quantity,
    Stage,
    StageConstraint,
    Term,
    bounded,
)
from pyomo_fuzzy.stages.utilities import Utilities, Values

DEPTH = Option(
    "depth",
    "How many distinct values to settle",
    number("a whole number from 1 up", lambda x: x >= 1 and x.is_integer()),
    is_light=True,
)

#: With more free merits than this, it pays to look for those that can no longer move.
_MANY = 16


class Reached(NamedTuple):
    """A plan, and the holds that keep what it reached."""

    plan: Plan
    constraints: list[StageConstraint]


class Fairness:
    """One search, from a `plan` that is feasible, over stages that have the goals' `ranges`."""

    def __init__(self, session: Session, utilities: Utilities, base: Stage, plan: Plan) -> None:
        self._problem, self._runner, self._utilities = session.problem, session.runner, utilities
        self._base, self._plan, self._prefix = base, plan, f"rank{session.priority}"
        self._noise = max(ROUNDING_TOL, SAFETY_FACTOR * self._runner.accuracy) / 10
        self._constraints: list[StageConstraint] = []

    def settle(self, depth: float | None, total: Utilities, is_best: bool = False) -> Reached:
        """Settle every value, or `depth` of them and then maximise the sum of `total`.

        `is_best` tells that the plan already has the best smallest merit.
        """
        if self._plan.optimal and (self._now() < self._utilities.tops).any():
            is_convex = self._problem.is_lp_or_milp and not self._problem.is_discrete
            is_integral = self._by_duals(depth, is_best) if is_convex else None
            if is_integral is None:
                is_integral = self._by_sums(depth, is_best)
            if not is_integral and self._plan.optimal:
                self._solve("the sum", total.terms(total.cost_scale))
                self._constraints += total.total_held(self._values(), self._plan)
        if not (self._constraints and self._plan.optimal):
            self._constraints = self._utilities.floors(self._now())
        return Reached(self._plan, self._constraints)

    def _values(self) -> Values:
        return self._base.values_at(self._problem, self._plan)

    def _now(self) -> Floats:
        return self._utilities.at(self._values())

    def _margin(self, value: float) -> Floats:
        """Return by how much each merit may differ from `value` through rounding alone."""
        return self._noise * (np.abs(self._utilities.factors) + abs(value))

    def _best(
        self, label: str, objective: list[Term], *constraints: StageConstraint, duals: bool = False
    ) -> Plan:
        is_near = self._plan.face is not None
        stage = self._base.with_constraints(
            *constraints, label=label, objective=objective, wants_duals=duals, is_near=is_near
        )
        return self._runner.within(self._constraints, {}, self._plan).improve(stage, self._plan)

    def _solve(self, label: str, objective: list[Term], *constraints: StageConstraint) -> None:
        self._plan = self._best(label, objective, *constraints)

    def _raise_worst(
        self, free: Mask, *constraints: StageConstraint, duals: bool = False
    ) -> tuple[Plan, float]:
        """Return a plan with the best smallest merit among the `free`, and that merit."""
        utilities, sign = self._utilities[free], self._utilities.direction
        sizes = np.abs(utilities.factors)
        unit = sizes.min() if sign > 0 else sizes.max()
        worst = replace(NU, at=lambda q: sign * utilities.at(q).min(keepdims=True) / unit)
        owed = [
            StageConstraint(
                f"worst_{q.name}",
                [
                    q(utilities.numbers[own], np.sign(utilities.factors[own])),
                    worst(0, -sign * unit / sizes[own]),
                ],
                -utilities.offsets[own] / sizes[own],
            )
            for q, own in utilities.by_kind()
        ]
        plan = self._best(
            "the next worst", [NU(0, sign * GRADE_COST)], *owed, *constraints, duals=duals
        )
        return plan, sign * unit * plan.nu

    def _by_duals(self, depth: float | None, is_best: bool) -> bool | None:
        """Return whether every value was settled, or None if the solver gives no duals."""
        utilities, tops = self._utilities, self._utilities.tops
        free, floors = np.ones(len(utilities), dtype=bool), np.full(len(utilities), -np.inf)
        latest, distinct, rounds = -np.inf, 0, 0
        while free.any():
            if rounds == 0 and is_best and self._plan.duals is not None:
                plan, worst = self._plan, self._plan.nu
            else:
                plan, worst = self._raise_worst(free, duals=True)
            if plan.optimal and plan.duals is None:
                return None
            self._plan = plan
            if plan.duals is None or not plan.optimal:
                break
            now, margin, rounds = self._now(), self._margin(worst), rounds + 1
            distinct += int(worst > latest + margin[free].min())
            floors[free], latest = (
                np.minimum(worst, now[free] + margin[free] / SAFETY_FACTOR),
                worst,
            )
            is_capped = free & (tops <= worst + margin / SAFETY_FACTOR)
            floors[is_capped] = tops[is_capped]
            free &= ~(is_capped | self._is_priced(free & (now <= worst + 10 * margin), is_capped))
            self._constraints = utilities.floors(floors, plan)
            if distinct == depth:
                return not free.any()
            if (
                depth is None
                and free.sum() > _MANY
                and (is_capped.any() or not rounds & rounds - 1)
            ):
                settled = self._at_top(free) if is_capped.any() else self._constant(free)
                floors[settled], free = now[settled], free & ~settled
                self._constraints = utilities.floors(floors, plan)
        return True

    def _is_priced(self, tight: Mask, is_capped: Mask) -> Mask:
        """Return those of the `tight` whose rows have a dual, and never none."""
        if is_capped.any():  # The cap may bear the whole price, and leave only noise to the rest.
            return is_capped
        utilities, duals = self._utilities, self._plan.duals or {}
        parts = np.zeros(len(utilities))
        for quantity, own in utilities.by_kind():
            if (found := duals.get(f"worst_{quantity.name}", duals.get("balance"))) is not None:
                parts[own] = np.abs(found[utilities.numbers[own]] / utilities.factors[own])
        priced: Mask = tight & (parts > self._noise * parts.sum())
        return priced if priced.any() else tight

    def _at_top(self, free: Mask) -> Mask:
        """Return the merits that are at their top, if every other free one can pass that."""
        now, tops = self._now(), self._utilities.tops
        is_top: Mask = free & (now >= tops - self._margin(0.0) / SAFETY_FACTOR)
        if is_top.any() and (free & ~is_top).any():
            _, worst = self._raise_worst(
                free & ~is_top, *self._utilities[is_top].floors(now[is_top])
            )
            is_top &= tops <= worst
        return is_top

    def _constant(self, free: Mask) -> Mask:
        """Return the merits of rows that have one value in every plan that is still allowed.

        If a random sum of rows can neither rise nor fall, none of them can.
        """
        count, numbers, start = len(self._problem.rows), self._utilities.numbers, self._plan
        rng, sizes = np.random.default_rng(0), self._problem.algebra.largest[:count]
        is_still = np.isin(np.arange(count), numbers[free]) & (sizes > 0)
        tolerances = np.minimum(np.maximum(*self._problem.limits[2:]), sizes)
        # The plans are convex, so a row that can move at all can move near this plan.
        box = bounded(
            VARIABLE(np.arange(len(start.x))),
            start.x - 1 - abs(start.x),
            start.x + 1 + abs(start.x),
        )
        while len(rows := np.flatnonzero(is_still)):
            factors = rng.uniform(1, 2, len(rows)) * rng.choice([-1, 1], len(rows)) / sizes[rows]
            for sign in (1, -1):
                plan = self._best("what can move", [BODY(rows, sign * factors)], box)
                is_still &= plan.optimal & (
                    np.abs(plan.bodies - start.bodies) <= self._noise * tolerances
                )
            if is_still.sum() == len(rows):
                break
        return free & np.isin(numbers, np.flatnonzero(is_still))

    def _by_sums(self, depth: float | None, is_best: bool) -> bool:
        """Return whether every value was settled."""
        utilities, tops = self._utilities, np.sort(self._utilities.tops)
        if not is_best:
            self._plan, _ = self._raise_worst(np.ones(len(utilities), dtype=bool))
        value, settled, distinct = self._now().min(), 1, 1
        self._constraints = utilities.floors(np.full(len(utilities), value))
        while self._plan.optimal and distinct != depth:
            now = self._now()
            count = max(int((now <= value + self._margin(value)).sum()), settled)
            # First make sure that no plan has fewer at this value, and then find the next.
            rank = count if count > settled else count + 1
            if rank > len(utilities):
                break
            if np.sort(now)[rank - 1] < tops[rank - 1]:
                self._raise_sum(rank)
            reached = np.sort(now := self._now())[rank - 1]
            if rank > count:
                value, settled, distinct = reached, rank, distinct + 1
                self._constraints += self._shortfall_held(rank, value, now)
            elif (now <= value + self._margin(value)).sum() >= count:
                settled = count
        return distinct != depth

    def _short_of(
        self, name: str, value: float | None, rank: int
    ) -> tuple[Term, list[StageConstraint]]:
        """Return variables for how far each merit lies below `value`, or else below `NU`."""
        utilities, places = self._utilities, np.arange(len(self._utilities))

        def ranked(q: Values) -> Floats:
            return np.sort(utilities.at(q))[rank - 1 : rank] if value is None else np.array([value])

        short = Quantity(name, at=lambda q: np.maximum(ranked(q) - utilities.at(q), 0.0))
        level = replace(NU, at=lambda q: utilities.direction * ranked(q))
        constraints = []
        for q, own in utilities.by_kind():
            terms = [q(utilities.numbers[own], utilities.factors[own]), short(places[own])]
            terms += [level(0, np.full(own.sum(), -utilities.direction))] * (value is None)
            constraints.append(
                StageConstraint(f"{name}_{q.name}", terms, (value or 0.0) - utilities.offsets[own])
            )
        return short(places), constraints

    def _raise_sum(self, rank: int) -> None:
        short, constraints = self._short_of("short", None, rank)
        objective = [NU(0, self._utilities.direction * rank * GRADE_COST)]
        objective.append(short.quantity(short.numbers, -GRADE_COST))
        self._solve(f"the {rank} worst", objective, *constraints)

    def _shortfall_held(self, rank: int, value: float, now: Floats) -> list[StageConstraint]:
        """Hold the merit at `rank` at `value`, given that the worse ones can be no better."""
        short, constraints = self._short_of(f"{self._prefix}_{rank}", value, rank)
        total, size = np.maximum(value - now, 0.0).sum(), rank * (abs(value) + 1)
        return [
            *constraints,
            StageConstraint("shortfall", [short], most=total, summed=True, rounding=size),
        ]
