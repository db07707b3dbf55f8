"""Solving the cases of a sweep on an executor.

Every task gets its own copy of the model and its own case, through cloudpickle, so that rules
which are lambdas travel and threads share nothing. In a case and in a result, each component is
replaced by its position in a catalogue that travels with the model. So a case refers to the
worker's copy, and a result is keyed by the caller's own components.
"""

import io
import pickle
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle
from pyomo.core.base import BooleanVar, Constraint, Objective, Param, SOSConstraint, Var
from pyomo.core.base.block import Block, BlockData, SubclassOf
from pyomo.core.base.component import Component, ComponentData

from pyomo_fuzzy.analysis.cases import Case, CaseSolver
from pyomo_fuzzy.errors import FuzzyError, FuzzyModelError, model_name
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.expressions import used_variables
from pyomo_fuzzy.modeling.internals import members_by_index
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.sweep import FailedCase
from pyomo_fuzzy.solvers.interfaces.borrowing import borrow_solver, portable
from pyomo_fuzzy.solvers.lock import lock_pyomo
from pyomo_fuzzy.solvers.parallel import on_one_core
from pyomo_fuzzy.undo import Journal


class _Reply(NamedTuple):
    """A case's pickled outcome, and its pickled z0 and z1 if other cases can use them."""

    outcome: bytes
    ranges: bytes | None


class _Catalogue:
    """The components that a pickle refers to by their position, in place of copying them."""

    def __init__(self, components: Iterable[Component | ComponentData]) -> None:
        self.components = list(components)
        self._positions = {id(component): i for i, component in enumerate(self.components)}

    def __contains__(self, component: object) -> bool:
        return id(component) in self._positions

    def add(self, component: Component | ComponentData) -> int:
        """Return the position of `component`, and give it one if it has none."""
        if component not in self:
            self._positions[id(component)] = len(self.components)
            self.components.append(component)
        return self._positions[id(component)]

    def dump_case(self, case: Case, root: BlockData) -> bytes:
        """Pickle a case, and add the components of the model `root` that it names."""
        catalogue = self

        class CasePickler(cloudpickle.Pickler):
            def persistent_id(self, item: Any) -> int | None:
                is_component = isinstance(item, Component | ComponentData)
                if is_component and (item in catalogue or item.model() is root):
                    return catalogue.add(item)
                return None

        options = {name: portable(setting) for name, setting in case.options.items()}
        stream = io.BytesIO()
        CasePickler(stream).dump(replace(case, options=options))
        return stream.getvalue()

    def dumps(self, content: object) -> bytes:
        """Pickle what a task has found."""
        positions = self._positions

        class ReplyPickler(pickle.Pickler):
            def persistent_id(self, item: Any) -> int | None:
                return positions.get(id(item))

            def reducer_override(self, item: Any) -> Any:
                # Left to itself, a conflict might pickle a whole copy of its model.
                return item._by_members() if isinstance(item, Conflict) else NotImplemented

        stream = io.BytesIO()
        ReplyPickler(stream).dump(content)
        return stream.getvalue()

    def loads(self, pickled: bytes) -> Any:
        """Unpickle a case or a reply, in terms of these components."""
        components = self.components

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, position: int) -> Any:
                return components[position]

        return Unpickler(io.BytesIO(pickled)).load()


def solve_on(
    executor: Executor, model: BlockData, cases: Sequence[Case]
) -> Generator[tuple[int, FuzzyResult | FailedCase], None, None]:
    """Yield each case's number and outcome as it arrives. Closing cancels what has not begun."""
    catalogue = _catalogue_of(model)
    pickled_model, pickled_cases = _pickle_all(model, cases, catalogue)
    pending: dict[Future[_Reply], int] = {}

    def submit(number: int, ranges: bytes | None) -> Future[_Reply]:
        future: Future[_Reply]
        try:
            future = executor.submit(_solve_case, pickled_model, pickled_cases[number], ranges)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        pending[future] = number
        return future

    def receive(future: Future[_Reply]) -> tuple[FuzzyResult | FailedCase, bytes | None]:
        try:
            reply = future.result()
        except Exception as error:  # A worker died, or lacks a library.
            return FailedCase(error), None
        return catalogue.loads(reply.outcome), reply.ranges

    sharing = [number for number, case in enumerate(cases) if case.shares_ranges]
    independent = [number for number, case in enumerate(cases) if not case.shares_ranges]
    try:
        # Of the cases that share z0 and z1, the first finds them, and the others wait for it.
        first = submit(sharing[0], None) if sharing else None
        for number in independent:
            submit(number, None)
        while pending:
            for future in as_completed(pending):
                outcome, ranges = receive(future)
                yield pending.pop(future), outcome
                if future is first:
                    for number in sharing[1:]:
                        submit(number, ranges)
                    break  # `as_completed` knows nothing of the new ones.
    finally:
        for future in pending:
            future.cancel()


def _catalogue_of(model: BlockData) -> _Catalogue:
    """Return a catalogue of everything by which a result of `model` may be keyed."""
    root = model.model()
    ctypes = (Var, BooleanVar, Constraint, SOSConstraint, Objective)
    members = root.component_data_objects(ctypes, descend_into=SubclassOf(Block))
    catalogue = _Catalogue([root, *members, *_members_of_mutable_params(root)])
    foreign = [variable for variable in used_variables(model) if variable not in catalogue]
    for variable in foreign:
        # A variable of another model holds its component and its model only weakly.
        for item in (variable, variable.parent_component(), variable.model()):
            if item is not None:
                catalogue.add(item)
    return catalogue


def _members_of_mutable_params(root: BlockData) -> Iterator[ComponentData]:
    """Yield those that exist. Asking a Param for its values would add those with its default."""
    for param in root.component_objects(Param, descend_into=SubclassOf(Block)):
        if param.mutable and not param.is_reference():
            yield from members_by_index(param).values() if param.is_indexed() else [param]


def _pickle_all(
    model: BlockData, cases: Sequence[Case], catalogue: _Catalogue
) -> tuple[bytes, list[bytes]]:
    """Return the pickle of the model with its catalogue, and that of each case."""
    root = model.model()
    given = [case.options.get("solver") for case in cases]
    solver_objects = {id(solver): solver for solver in given if hasattr(solver, "__dict__")}
    with Journal() as journal, journal:
        lock_pyomo(journal)
        for solver in solver_objects.values():
            borrow_solver(solver, journal)  # An instance inside it could not travel.
        try:
            pickled_cases = [catalogue.dump_case(case, root) for case in cases]
            return cloudpickle.dumps((root, model, catalogue.components)), pickled_cases
        except Exception as error:
            raise FuzzyModelError(
                f"The executor needs a copy of {model_name(model)} and the options, and pickling "
                f"raised {error!r}. Remove the object that it names, pass the solver by name, or "
                "leave out executor."
            ) from error


def _solve_case(pickled_model: bytes, case: bytes, ranges: bytes | None) -> _Reply:
    """Solve one case on a worker, with z0 and z1 from `ranges` if there are any."""
    _root, model, components = pickle.loads(pickled_model)  # A block holds its root only weakly.
    catalogue = _Catalogue(components)
    for component in components:
        store.watch(component)
    solver = CaseSolver(model, None if ranges is None else catalogue.loads(ranges))
    with on_one_core():
        outcome = solver.solve(catalogue.loads(case))
    if isinstance(outcome, FailedCase) and not _can_be_pickled(outcome.error):
        outcome = FailedCase(FuzzyError(repr(outcome.error)))
    has_new_ranges = ranges is None and solver.can_lend_ranges
    found_ranges = catalogue.dumps(solver.ranges) if has_new_ranges else None
    return _Reply(catalogue.dumps(outcome), found_ranges)


def _can_be_pickled(error: BaseException) -> bool:
    if isinstance(error, FuzzyError):
        return True
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return False
    return True
