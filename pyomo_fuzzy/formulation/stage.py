"""One optimisation over the grades, described without reference to a solver, and its answer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base import Suffix
from pyomo.core.staleflag import StaleFlagManager

from pyomo_fuzzy.formulation.goals import Range
from pyomo_fuzzy.modeling.rows import Floats
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.undo import Journal

#: The coefficient of a lone level or sum of grades. A grade changes so little for one unit of x
#: that with a coefficient of 1 the reduced costs can sink under the solver's tolerance.
EMPHASIS = 1024.0

#: A smaller share asks for a grade that no solver can tell from 0, and gets no row.
LEAST_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Stage:
    """The problem that every method is a sequence of.

    Soft rows are numbered first and goals after them::

        maximise  on_level * level + on_grades * sum(alpha) + sum(on_goals[g] * gain[g])

        lower - (1 - alpha) * below <= body <= upper + (1 - alpha) * above     each soft row
        least <= alpha <= most                                                 each soft row
        gain[g] >= low + alpha * (high - low),  0 <= alpha <= 1                each of `ranges`
        alpha >= share * level,  level >= least_level                          with `shares`
        sum of the soft rows' alpha >= least_sum
        gain[g] >= least_gains[g]

    nu is `level` times the smallest weight, and a share is the smallest weight over a row's own,
    so that the rows are well scaled whatever the size of the weights. Each of `least_gains` comes
    with the magnitude of its rounding error. With ``capped=False`` a goal's alpha may pass 1.

    Branching uses all the time that it gets, so a discrete stage first gets only its `time_share`
    of what is left, and the rest is kept for the stages after it.
    """

    label: str
    on_level: float = 0.0
    on_grades: float = 0.0
    on_goals: Mapping[int, float] = field(default_factory=dict)
    least: float | Floats = 0.0
    most: float = 1.0
    ranges: Mapping[int, Range] = field(default_factory=dict)
    shares: Floats | None = None
    least_level: float = 0.0
    least_sum: float | None = None
    least_gains: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    capped: bool = True
    time_share: float = 1 / 3

    def loosened(self, slack: float, ranges_too: bool) -> Stage:
        """Return the stage with what it holds from earlier stages eased by a relative `slack`."""
        ranges = dict(self.ranges)
        if ranges_too:
            for g, span in ranges.items():
                ranges[g] = replace(span, slack=max(span.slack, slack * span.size))
        return replace(
            self,
            least=np.maximum(self.least - slack, 0.0),
            ranges=ranges,
            least_level=self.least_level * (1 - slack),
            least_sum=None if self.least_sum is None else self.least_sum * (1 - slack),
            least_gains={g: (x - slack * size, size) for g, (x, size) in self.least_gains.items()},
        )

    def without_objective(self) -> Stage:
        """Return the stage with the same plans, and nothing to maximise."""
        label = f"{self.label}, feasibility"
        return replace(self, label=label, on_goals={}, on_level=0.0, on_grades=0.0, capped=True)


@dataclass(frozen=True, eq=False)
class Point:
    """A plan, with the bodies of the soft rows and the terms and gains of the goals in it.

    `level` is the solver's own figure. `optimal` is False after a limit.
    """

    variables: Sequence[Any]
    values: Sequence[float]
    bodies: Floats
    terms: Sequence[Floats]
    gains: Floats
    level: float = 0.0
    optimal: bool = True


class Attempt(NamedTuple):
    """What came of solving a stage once. Any point is feasible."""

    status: Status
    point: Point | None = None
    detail: str = ""


def remember_values(variables: Sequence[Any], journal: Journal) -> None:
    """Restore the values of `variables`, and their stale flags, when `journal` closes."""
    journal.record(_restore, variables, [v.value for v in variables], [v.stale for v in variables])


def _restore(variables: Sequence[Any], values: list[Any], stale: list[bool]) -> None:
    for variable, value, was_stale in zip(variables, values, stale, strict=True):
        if variable.value is not value:
            variable.set_value(value, skip_validation=True)
        variable.stale = was_stale


def set_values(variables: Sequence[Any], values: Sequence[float]) -> None:
    """Give values to those of `variables` that are not fixed."""
    for variable, value in zip(variables, values, strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def load_values(variables: Sequence[Any], values: Sequence[float]) -> None:
    """Load a plan as Pyomo loads a solution, all of it or none, and drop the last one's prices."""
    with Journal() as journal:
        owners = {id(owner := variable.parent_component()): owner for variable in variables}
        for model in {owner.model() for owner in owners.values() if owner is not None} - {None}:
            for suffix in model.component_objects(Suffix):
                if suffix.local_name in ("dual", "rc") and suffix.import_enabled():
                    journal.record(suffix.update, list(suffix.items()))
                    suffix.clear()
        remember_values(variables, journal)
        StaleFlagManager.mark_all_as_stale()
        set_values(variables, values)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        journal.keep()
