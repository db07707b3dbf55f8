"""What every method is made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pyomo_fuzzy.formulation.options import Options
from pyomo_fuzzy.formulation.session import Session
from pyomo_fuzzy.formulation.stage import Point
from pyomo_fuzzy.results.build import Answer


class Method(NamedTuple):
    """A method's own options, beside those of the solver, and the function that runs it."""

    options: tuple[str, ...]
    run: Callable[[Session, Options], Answer]
    required: tuple[str, ...] = ()


def graded_answer(session: Session, point: Point, **facts: float) -> Answer:
    """Return the answer of a method that grades the objectives."""
    scales = session.scales
    point = replace(point, optimal=point.optimal and scales.optimal)
    return Answer(point, scales.ranges, session.unit * point.level, facts, scales.notes)


def proven_nu_star(session: Session) -> dict[str, float]:
    """Return nu** as a fact, unless a limit left it unproven."""
    return {"nu_star": session.nu_star} if session.best_level.optimal else {}
