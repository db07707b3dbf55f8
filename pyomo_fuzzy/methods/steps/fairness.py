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
from pyomo_fuzzy.numerics import CLEAR, NOISE, Flags, Floats
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.stages.stage import (
    BODY,
    GRADE_COST,
    NU,
    VARIABLE,
    Hold,
    Quantity,
    Stage,
    Term,
    bounded,
)
from pyomo_fuzzy.stages.utilities import Merits, Values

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
    holds: list[Hold]


class Fairness:
    """One search, from a `plan` that is feasible, over stages that have the goals' `ranges`."""

    def __init__(self, session: Session, merits: Merits, base: Stage, plan: Plan) -> None:
        self._problem, self._runner, self._merits = session.problem, session.runner, merits
        self._base, self._plan, self._prefix = base, plan, f"rank{session.priority}"
        self._noise = max(NOISE, CLEAR * self._runner.accuracy) / 10
        self._holds: list[Hold] = []

    def settle(self, depth: float | None, total: Merits, is_best: bool = False) -> Reached:
        """Settle every value, or `depth` of them and then maximise the sum of `total`.

        `is_best` tells that the plan already has the best smallest merit.
        """
        if self._plan.optimal and (self._now() < self._merits.tops).any():
            is_convex = self._problem.is_plainly_linear and not self._problem.is_discrete
            is_whole = self._by_duals(depth, is_best) if is_convex else None
            if is_whole is None:
                is_whole = self._by_sums(depth, is_best)
            if not is_whole and self._plan.optimal:
                self._solve("the sum", total.terms(total.cost_scale))
                self._holds += total.total_held(self._values(), self._plan)
        if not (self._holds and self._plan.optimal):
            self._holds = self._merits.floors(self._now())
        return Reached(self._plan, self._holds)

    def _values(self) -> Values:
        return self._base.values_at(self._problem, self._plan)

    def _now(self) -> Floats:
        return self._merits.at(self._values())

    def _margin(self, value: float) -> Floats:
        """Return by how much each merit may differ from `value` through rounding alone."""
        return self._noise * (np.abs(self._merits.factors) + abs(value))

    def _best(self, label: str, objective: list[Term], *holds: Hold, duals: bool = False) -> Plan:
        is_near = self._plan.face is not None
        stage = self._base.holding(
            *holds, label=label, objective=objective, wants_duals=duals, is_near=is_near
        )
        return self._runner.within(self._holds, {}, self._plan).improve(stage, self._plan)

    def _solve(self, label: str, objective: list[Term], *holds: Hold) -> None:
        self._plan = self._best(label, objective, *holds)

    def _raise_worst(self, free: Flags, *holds: Hold, duals: bool = False) -> tuple[Plan, float]:
        """Return a plan with the best smallest merit among the `free`, and that merit."""
        merits, sign = self._merits[free], self._merits.direction
        sizes = np.abs(merits.factors)
        unit = sizes.min() if sign > 0 else sizes.max()
        worst = replace(NU, at=lambda q: sign * merits.at(q).min(keepdims=True) / unit)
        owed = [
            Hold(
                f"worst_{q.name}",
                [
                    q(merits.numbers[own], np.sign(merits.factors[own])),
                    worst(0, -sign * unit / sizes[own]),
                ],
                -merits.offsets[own] / sizes[own],
            )
            for q, own in merits.by_kind()
        ]
        plan = self._best("the next worst", [NU(0, sign * GRADE_COST)], *owed, *holds, duals=duals)
        return plan, sign * unit * plan.nu

    def _by_duals(self, depth: float | None, is_best: bool) -> bool | None:
        """Return whether every value was settled, or None if the solver gives no duals."""
        merits, tops = self._merits, self._merits.tops
        free, floors = np.ones(len(merits), dtype=bool), np.full(len(merits), -np.inf)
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
            floors[free], latest = np.minimum(worst, now[free] + margin[free] / CLEAR), worst
            is_capped = free & (tops <= worst + margin / CLEAR)
            floors[is_capped] = tops[is_capped]
            free &= ~(is_capped | self._is_priced(free & (now <= worst + 10 * margin), is_capped))
            self._holds = merits.floors(floors, plan)
            if distinct == depth:
                return not free.any()
            if (
                depth is None
                and free.sum() > _MANY
                and (is_capped.any() or not rounds & rounds - 1)
            ):
                settled = self._at_top(free) if is_capped.any() else self._constant(free)
                floors[settled], free = now[settled], free & ~settled
                self._holds = merits.floors(floors, plan)
        return True

    def _is_priced(self, tight: Flags, is_capped: Flags) -> Flags:
        """Return those of the `tight` whose rows have a dual, and never none."""
        if is_capped.any():  # The cap may bear the whole price, and leave only noise to the rest.
            return is_capped
        merits, duals = self._merits, self._plan.duals or {}
        parts = np.zeros(len(merits))
        for quantity, own in merits.by_kind():
            if (found := duals.get(f"worst_{quantity.name}", duals.get("balance"))) is not None:
                parts[own] = np.abs(found[merits.numbers[own]] / merits.factors[own])
        priced: Flags = tight & (parts > self._noise * parts.sum())
        return priced if priced.any() else tight

    def _at_top(self, free: Flags) -> Flags:
        """Return the merits that are at their top, if every other free one can pass that."""
        now, tops = self._now(), self._merits.tops
        is_top: Flags = free & (now >= tops - self._margin(0.0) / CLEAR)
        if is_top.any() and (free & ~is_top).any():
            _, worst = self._raise_worst(free & ~is_top, *self._merits[is_top].floors(now[is_top]))
            is_top &= tops <= worst
        return is_top

    def _constant(self, free: Flags) -> Flags:
        """Return the merits of rows that have one value in every plan that is still allowed.

        If a random sum of rows can neither rise nor fall, none of them can.
        """
        count, numbers, start = len(self._problem.rows), self._merits.numbers, self._plan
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
        merits, tops = self._merits, np.sort(self._merits.tops)
        if not is_best:
            self._plan, _ = self._raise_worst(np.ones(len(merits), dtype=bool))
        value, settled, distinct = self._now().min(), 1, 1
        self._holds = merits.floors(np.full(len(merits), value))
        while self._plan.optimal and distinct != depth:
            now = self._now()
            count = max(int((now <= value + self._margin(value)).sum()), settled)
            # First make sure that no plan has fewer at this value, and then find the next.
            rank = count if count > settled else count + 1
            if rank > len(merits):
                break
            if np.sort(now)[rank - 1] < tops[rank - 1]:
                self._raise_sum(rank)
            reached = np.sort(now := self._now())[rank - 1]
            if rank > count:
                value, settled, distinct = reached, rank, distinct + 1
                self._holds += self._shortfall_held(rank, value, now)
            elif (now <= value + self._margin(value)).sum() >= count:
                settled = count
        return distinct != depth

    def _short_of(self, name: str, value: float | None, rank: int) -> tuple[Term, list[Hold]]:
        """Return variables for how far each merit lies below `value`, or else below `NU`."""
        merits, places = self._merits, np.arange(len(self._merits))

        def ranked(q: Values) -> Floats:
            return np.sort(merits.at(q))[rank - 1 : rank] if value is None else np.array([value])

        short = Quantity(name, at=lambda q: np.maximum(ranked(q) - merits.at(q), 0.0))
        level = replace(NU, at=lambda q: merits.direction * ranked(q))
        holds = []
        for q, own in merits.by_kind():
            terms = [q(merits.numbers[own], merits.factors[own]), short(places[own])]
            terms += [level(0, np.full(own.sum(), -merits.direction))] * (value is None)
            holds.append(Hold(f"{name}_{q.name}", terms, (value or 0.0) - merits.offsets[own]))
        return short(places), holds

    def _raise_sum(self, rank: int) -> None:
        short, holds = self._short_of("short", None, rank)
        objective = [NU(0, self._merits.direction * rank * GRADE_COST)]
        objective.append(short.quantity(short.numbers, -GRADE_COST))
        self._solve(f"the {rank} worst", objective, *holds)

    def _shortfall_held(self, rank: int, value: float, now: Floats) -> list[Hold]:
        """Hold the merit at `rank` at `value`, given that the worse ones can be no better."""
        short, holds = self._short_of(f"{self._prefix}_{rank}", value, rank)
        total, size = np.maximum(value - now, 0.0).sum(), rank * (abs(value) + 1)
        return [*holds, Hold("shortfall", [short], most=total, summed=True, rounding=size)]
