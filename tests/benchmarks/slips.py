"""Plant one wrong number in a sound model, and see where `diagnose` ranks it.

Run ``python -m tests.benchmarks.slips [TRIALS [SEED]]`` for the hit rates. A slip that leaves the
model a plan is drawn again. Rows are first rewritten with their variables on the left, as in an
LP file, so that the wrong row is not written differently from the others.
"""

import random
import sys
from collections import Counter, defaultdict
from functools import partial
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

import pyomo_fuzzy as pf
from tests.support import integer_plans, planning, workshop

SLIPS = {
    "typing": lambda value, rng: value * rng.choice([0.1, 10, 100, rng.uniform(3, 9)]),
    "unit": lambda value, rng: value * rng.choice([1000, 0.001, 60, 1 / 60]),
    "zero": lambda value, rng: 0.0,
    "sign": lambda value, rng: -value,
}

#: The part of the slips that hit a number in every period, as one in a table of constants does.
EVERY_PERIOD = 0.25


def firm_plan():
    """The production plan with firm orders, limits on stock, and a first batch that is fixed."""
    m = planning.build(10, periods=8)
    rng = random.Random(0)
    m.order = pyo.Constraint(m.P, m.T, rule=lambda m, p, t: m.sell[p, t] >= 0.5 * m.demand[p, t].ub)
    for row in m.capacity.values():
        row.set_value(row.body <= 1.2 * row.ub)
    for p in m.P:
        m.stock[p, :].setub(rng.randint(40, 90))
        m.make[p, 0].fix(round(m.order[p, 0].lb + 5))
    return m


def workshop_with_room():
    m = workshop.build(has_typo=False)
    m.warehouse = 600
    return m


MODELS = {
    "planning": [firm_plan],
    "integer": [
        partial(integer_plans.lot_sizing, 1, size=4, periods=6),
        partial(integer_plans.depots, 1, size=6),
        partial(integer_plans.commitment, 1, size=5, periods=8),
        partial(integer_plans.roster, 1, size=9, periods=7),
    ],
    "furniture": [workshop_with_room],
}


class Number(NamedTuple):
    kind: str
    component: object
    variable: object = None

    def is_named_by(self, suspect):
        if suspect.component is not self.component or suspect.kind != self.kind:
            return False
        return suspect.variable is self.variable

    def line(self):
        """What it shares with the same number in the other periods."""
        parts = [part for part in (self.component, self.variable) if part is not None]
        indices = (part.index() if isinstance(part.index(), tuple) else () for part in parts)
        return tuple(index[:-1] for index in indices)


class Editable:
    """A model whose numbers can be read and set, by family."""

    def __init__(self, model):
        self.model = model
        pf.harden(model)
        self.families = defaultdict(list)
        self._rows = {}
        variables = list(model.component_data_objects(pyo.Var))
        fixed = [variable for variable in variables if variable.fixed]
        for variable in fixed:
            variable.unfix()
        for row in model.component_data_objects(pyo.Constraint, active=True):
            self._read(row)
        for variable in fixed:
            variable.fix()
        for variable in variables:
            if variable.fixed:
                self._add(Number("fixed", variable))
            elif variable.ub not in (None, 0, 1):
                self._add(Number("upper", variable))

    def _add(self, number):
        names = [part.parent_component().name for part in number[1:] if part is not None]
        self.families[number.kind, tuple(names)].append(number)

    def _read(self, row):
        repn = generate_standard_repn(row.body)
        sense = "==" if row.equality else "<=" if row.has_ub() else ">="
        numbers = pyo.ComponentMap(zip(repn.linear_vars, repn.linear_coefs, strict=True))
        numbers[row] = (row.ub if row.has_ub() else row.lb) - repn.constant
        self._rows[row] = (sense, numbers)
        self._write(row)
        for key, value in numbers.items():
            if key is row and value:
                self._add(Number("constant", row))
            elif key is not row and abs(value) != 1:
                self._add(Number("coefficient", row, key))

    def _write(self, row):
        sense, numbers = self._rows[row]
        body = sum(value * key for key, value in numbers.items() if key is not row)
        limit = numbers[row]
        row.set_value({"==": body == limit, "<=": body <= limit, ">=": body >= limit}[sense])

    def get(self, number):
        kind, component, variable = number
        if kind == "fixed":
            return component.value
        if kind == "upper":
            return component.ub
        return self._rows[component][1][component if variable is None else variable]

    def set(self, number, value):
        kind, component, variable = number
        if kind == "fixed":
            component.fix(value, skip_validation=True)
        elif kind == "upper":
            component.setub(value)
        else:
            self._rows[component][1][component if variable is None else variable] = value
            self._write(component)


class Trial(NamedTuple):
    kind: str
    slip: str
    wrong: list
    place: int | None
    diagnosis: object


def trials(group, count, seed=0):
    """Yield `count` slips that make a model of `group` infeasible, and where each was ranked."""
    rng = random.Random(seed)
    models = [Editable(build()) for build in MODELS[group]]
    assert all(pf.find_conflict(editable.model) is None for editable in models)
    for turn in range(count):
        trial = None
        while trial is None:
            trial = _try_a_slip(models[turn % len(models)], rng)
        yield trial


def _try_a_slip(editable, rng):
    family = rng.choice(list(editable.families.values()))
    wrong = [rng.choice(family)]
    if rng.random() < EVERY_PERIOD:
        wrong = [number for number in family if number.line() == wrong[0].line()]
    slip = rng.choice(list(SLIPS))
    factor = SLIPS[slip](1.0, rng)
    sound = list(map(editable.get, wrong))
    for number, value in zip(wrong, sound, strict=True):
        editable.set(number, factor * value)
    diagnosis = pf.diagnose(editable.model, fixes=False)
    for number, value in zip(wrong, sound, strict=True):
        editable.set(number, value)
    if diagnosis.is_feasible:
        return None
    hits = (
        place
        for place, suspect in enumerate(diagnosis.suspects, start=1)
        if any(number.is_named_by(suspect) for number in wrong)
    )
    return Trial(wrong[0].kind, slip, wrong, next(hits, None), diagnosis)


def hit_rates(places):
    """Return how many of `places` are first, and how many are among the first three."""
    counts = Counter(places)
    return counts[1], counts[1] + counts[2] + counts[3]


def main(count=40, seed=0):
    places = defaultdict(list)
    for group in MODELS:
        for trial in trials(group, count, seed):
            spread = "one number" if len(trial.wrong) == 1 else "every period"
            for label in (group, trial.kind, trial.slip, spread):
                places[label].append(trial.place)
    for label, found in sorted(places.items()):
        first, among_three = hit_rates(found)
        print(f"{label:<14} first {first:>3}, among three {among_three:>3}, of {len(found):>3}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
