"""Solving the cases of a sweep on an executor.

Every task gets its own copy of the model and its own case, through cloudpickle, so that rules
which are lambdas travel and threads share nothing. In a case and in a result, each component is
replaced by its place in a list that travels with the model. So a case refers to the worker's copy,
and a result is keyed by the caller's own components.
"""

import io
import pickle
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from dataclasses import replace
from typing import Any

import cloudpickle
from pyomo.core.base import BooleanVar, Constraint, Objective, SOSConstraint, Var
from pyomo.core.base.block import Block, SubclassOf
from pyomo.core.base.component import Component, ComponentData

from pyomo_fuzzy.analysis.cases import Case, CaseSolver
from pyomo_fuzzy.errors import FuzzyError, FuzzyModelError, model_name
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.expressions import used_variables
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.sweep import FailedCase
from pyomo_fuzzy.solvers.interfaces.borrowing import borrow_solver, portable
from pyomo_fuzzy.solvers.lock import lock_pyomo
from pyomo_fuzzy.solvers.parallel import on_one_core
from pyomo_fuzzy.undo import Journal

#: A case's outcome and, if the task found them, z0 and z1, both packed.
_Reply = tuple[bytes, bytes | None]

_COMPONENTS = (Component, ComponentData)


def solve_on(
    executor: Executor, model: Any, cases: Sequence[Case]
) -> Generator[tuple[int, FuzzyResult | FailedCase], None, None]:
    """Yield each case's number and outcome as it arrives. Closing cancels what has not begun."""
    shared, parcel, sent = _prepare(model, cases)
    futures: dict[Future[_Reply], int] = {}

    def submit(number: int, ranges: bytes | None) -> Future[_Reply]:
        future: Future[_Reply]
        try:
            future = executor.submit(_solve_case, parcel, sent[number], ranges)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        futures[future] = number
        return future

    def receive(future: Future[_Reply]) -> tuple[FuzzyResult | FailedCase, bytes | None]:
        try:
            outcome, ranges = future.result()
        except Exception as error:  # A worker died, or lacks a library.
            return FailedCase(error), None
        return _unpack(outcome, shared), ranges

    light = [number for number, case in enumerate(cases) if case.is_light]
    try:
        # One light case goes ahead and finds z0 and z1 for the others.
        scout = submit(light[0], None) if light else None
        for number in (number for number, case in enumerate(cases) if not case.is_light):
            submit(number, None)
        while futures:
            for future in as_completed(futures):
                outcome, ranges = receive(future)
                yield futures.pop(future), outcome
                if future is scout:
                    for number in light[1:]:
                        submit(number, ranges)
                    break
    finally:
        for future in futures:
            future.cancel()


def _prepare(model: Any, cases: Sequence[Case]) -> tuple[list[Any], bytes, list[bytes]]:
    """Return the components that go by their place, the pickled model, and each pickled case."""
    root = model.model()
    ctypes = (Var, BooleanVar, Constraint, SOSConstraint, Objective)
    shared = [root, *root.component_data_objects(ctypes, descend_into=SubclassOf(Block))]
    places = {id(component): place for place, component in enumerate(shared)}

    def share(item: Any) -> int:
        if id(item) not in places:
            places[id(item)] = len(shared)
            shared.append(item)
        return places[id(item)]

    # A variable of another model holds its component and its model only weakly.
    for variable in [v for v in used_variables(model) if id(v) not in places]:
        for item in (variable, variable.parent_component(), variable.model()):
            if item is not None:
                share(item)

    class CasePacker(cloudpickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            if isinstance(item, _COMPONENTS) and (id(item) in places or item.model() is root):
                return share(item)
            return None

    def pack(case: Case) -> bytes:
        options = {name: portable(setting) for name, setting in case.options.items()}
        CasePacker(stream := io.BytesIO()).dump(replace(case, options=options))
        return stream.getvalue()

    solvers = {id(s): s for case in cases if hasattr(s := case.options.get("solver"), "__dict__")}
    with Journal() as journal, journal:
        lock_pyomo(journal)
        for solver in solvers.values():
            borrow_solver(solver, journal)  # An instance inside it could not travel.
        try:
            sent = list(map(pack, cases))
            return shared, cloudpickle.dumps((root, model, shared)), sent
        except Exception as error:
            raise FuzzyModelError(
                f"The executor needs a copy of {model_name(model)} and the options, and pickling "
                f"raised {error!r}. Remove the object that it names, pass the solver by name, or "
                "leave out executor."
            ) from error


def _solve_case(parcel: bytes, case: bytes, ranges: bytes | None) -> _Reply:
    _root, model, shared = pickle.loads(parcel)
    for component in shared:
        store.watch(component)
    solver = CaseSolver(model, None if ranges is None else _unpack(ranges, shared))
    with on_one_core():
        outcome = solver.solve(_unpack(case, shared))
    if isinstance(outcome, FailedCase) and not isinstance(outcome.error, FuzzyError):
        try:
            pickle.loads(pickle.dumps(outcome.error))
        except Exception:
            outcome = FailedCase(FuzzyError(repr(outcome.error)))
    is_news = ranges is None and solver.can_lend_ranges
    return _pack(outcome, shared), _pack(solver.ranges, shared) if is_news else None


def _pack(content: Any, shared: list[Any]) -> bytes:
    places = {id(component): place for place, component in enumerate(shared)}

    class Packer(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            return places.get(id(item))

        def reducer_override(self, item: Any) -> Any:
            return item._by_members() if isinstance(item, Conflict) else NotImplemented

    Packer(stream := io.BytesIO()).dump(content)
    return stream.getvalue()


def _unpack(packed: bytes, shared: list[Any]) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return shared[place]

    return Unpacker(io.BytesIO(packed)).load()
