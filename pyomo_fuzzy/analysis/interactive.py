"""Algorithms 2 and 3: solve (21) with a smaller and smaller epsilon until nu is good enough."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core.base import Constraint, Expression, Objective, Param, Var
from pyomo.core.base.block import BlockData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError, model_name, warn
from pyomo_fuzzy.methods import grades
from pyomo_fuzzy.methods.options import parse, positive
from pyomo_fuzzy.methods.solving import SOLVING, all_options, run_method
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.fuzzy_params import FuzzyParam
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.undo import Journal

_OPTIONS = [option for option in grades.OPTIONS if option.name != "M"]
_MOST_STEPS = 100
_PROMPT = "Accept this plan? Type y, n to go on with epsilon = {gap:.4g}, or another epsilon: "


class Interactive:
    """Let a decision maker trade nu against the sum of grades, one epsilon at a time.

    z0, z1 and nu** are solved for once, here. Each step solves (21) and loads its plan; between
    steps the model is otherwise as it was. This is Algorithm 2 of the paper, or Algorithm 3 with
    a `bound` for unit weights.

    Parameters
    ----------
    model
        A model that has not been transformed. Its data must not change between steps.
    **options
        Those of ``solve(method="grades")`` but `M`. `epsilon` is for a first step that is given
        none, and `time_limit` holds for each step.

    Attributes
    ----------
    nu_star : float
        The best possible nu.
    history : list of FuzzyResult
        The result of each step so far.
    """

    def __init__(self, model: BlockData, **options: Any) -> None:
        self._options = parse(options, (*_OPTIONS, *SOLVING), "Interactive", all_options())
        with Journal() as journal, defuzzify.apply(model, self._options, journal) as crisp:
            session = Session.open(model, crisp.options)
            grades.rule_of(session.problem, self._options)  # Refuses a bad `bound` before a solve.
            nu_star = session.unit if session.problem.is_crisp else session.find_nu_star()
        self.nu_star: float = nu_star
        self.history: list[FuzzyResult] = []
        self._crisp = crisp
        self._session = session
        self._snapshot = _snapshot_of(model)

    def step(self, epsilon: float | None = None) -> FuzzyResult:
        """Solve (21) for one epsilon, load the plan and return its result.

        Parameters
        ----------
        epsilon : float, optional
            By default, the gap of the last step. If that is 0, its result is returned again.
        """
        session = self._session
        model = session.problem.model
        if _snapshot_of(model) != self._snapshot:
            raise FuzzyModelError(
                f"The data of {model_name(model)} have changed since z0, z1 and nu** were solved "
                "for. Create a new Interactive."
            )
        if epsilon is None and self.history:
            last = self.history[-1]
            if not last.gap:
                last.load()
                return last
            epsilon = last.gap
        options = {**self._options, **parse({"epsilon": epsilon}, _OPTIONS, "Interactive")}
        session.runner.dispatcher.start_clock()
        with Journal() as journal, defuzzify.apply(model, options, journal, self._crisp) as crisp:
            facts = {} if session.problem.is_crisp else session.proven_nu_star()
            result = run_method(crisp, session, "grades", **facts)
        result.load()
        self.history.append(result)
        return result

    def run(
        self,
        epsilon: float | None = None,
        decide: Callable[[FuzzyResult], bool | float] | None = None,
    ) -> FuzzyResult:
        """Take steps until the gap is 0 or the plan is accepted, and return the last result.

        The loop also ends, with a warning, after 100 steps.

        Parameters
        ----------
        epsilon : float, optional
            For the first step, as for `step`.
        decide : callable, optional
            Given each result whose gap is not 0, it returns True to accept it, a number for the
            next epsilon, or False to use the gap. The default asks at the terminal, where the
            end of input accepts.
        """
        for _ in range(_MOST_STEPS):
            result = self.step(epsilon)
            if not result.gap:
                return result
            answer = (decide or _ask)(result)
            if isinstance(answer, bool | np.bool_):
                if answer:
                    return result
                epsilon = None
                continue
            try:
                epsilon = positive(answer)
            except ValueError:
                raise FuzzyOptionError(
                    f"decide returned {answer!r}. Return True to accept, False to go on, or a "
                    "positive epsilon."
                ) from None
        warn(f"No plan was accepted in {_MOST_STEPS} steps, so the last one stands.")
        return result


def _ask(result: FuzzyResult) -> bool | float:
    """Show `result` at the terminal, and return the decision that is typed."""
    print(result)
    for _ in range(_MOST_STEPS):
        try:
            typed = input(_PROMPT.format(gap=result.gap)).strip().lower()
        except EOFError:
            print()
            break
        if typed in ("y", "yes", "n", "no"):
            return typed.startswith("y")
        try:
            return positive(float(typed))
        except ValueError:
            print(f"{typed!r} is not y, n or a positive number.")
    return True


@dataclass
class _Snapshot:
    """What the answer depends on. Two are equal if nothing has changed in between."""

    values: list[object]
    #: Of what is replaced when it changes, such as an expression.
    identities: list[int]
    #: Those objects are kept alive, so that no other gets their identity.
    objects: list[object] = field(compare=False)


def _snapshot_of(model: BlockData) -> _Snapshot:
    values: list[object] = []
    objects: list[object] = []
    for param in model.component_objects(Param):
        if param.mutable:  # As text, so that NaN equals itself.
            values += [repr(member(exception=False)) for member in param.sparse_values()]
        if isinstance(param, FuzzyParam):
            values += [member.number for member in param.sparse_values()]
    for variable in model.component_data_objects(Var):
        fixed_value = variable.value if variable.fixed else None
        values.append((variable.bounds, variable.fixed, fixed_value))
        objects.append(variable.domain)
    for member in model.component_data_objects((Constraint, Expression, Objective), active=True):
        values.append(getattr(member, "sense", None))
        objects.append(member.expr)
    for component in model.component_objects((Constraint, Objective, Var), active=True):
        objects += store.declarations_on(component)
    return _Snapshot(values, list(map(id, objects)), objects)
