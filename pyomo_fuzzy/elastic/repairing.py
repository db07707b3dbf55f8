"""``repair(data=...)``: a repair of the inputs that it names, and the result in their terms."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.algebra.blocks import check_is_algebraic
from pyomo_fuzzy.elastic.choice import Selection, choose
from pyomo_fuzzy.elastic.costs import Cost, after_specifications, relative_cost, with_discount
from pyomo_fuzzy.elastic.elastic_model import ElasticModel
from pyomo_fuzzy.elastic.model_inputs import ModelInputs, Room
from pyomo_fuzzy.elastic.no_plan import no_plan_error
from pyomo_fuzzy.elastic.places import Places
from pyomo_fuzzy.errors import FuzzyInfeasibleError, name_some
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.inputs.input import Input
from pyomo_fuzzy.problem.data import check_data
from pyomo_fuzzy.problem.reading.read_problem import read_problem
from pyomo_fuzzy.results.changes import Change
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.routes.clock import Clock
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.undo import Journal, collector_paused

#: Reads the model with these options, and repairs its soft rows by this clock. It loads no plan.
Repair = Callable[[Mapping[str, Any], Clock], FuzzyResult]


def repair_data(model: BlockData, options: Mapping[str, Any], repair: Repair) -> FuzzyResult:
    """Return the repair of the inputs that the option `data` names, with the model as it was.

    Structure may give only in a second try, and is then made least before the inputs.
    """
    clock = Clock(options.get("time_limit"))
    selection = Selection(options["data"])
    with collector_paused():
        read = _read(model, options)
        choice = choose(read, selection)
        rooms = _rooms(read, choice.inputs)
        is_counted = options.get("measure") == "count"
        costs = _costs(read, rooms, is_counted=is_counted, guesses=selection.is_everything)

    def attempt(rooms: list[Room], costs: list[Cost]) -> FuzzyResult | list[ComponentData]:
        return _attempt(read, rooms, costs, lambda own: repair({**options, **own}, clock))

    found = attempt(rooms, costs)
    if not isinstance(found, FuzzyResult) and choice.last_resort:
        structure = _rooms(read, choice.last_resort)
        last = _costs(read, structure, is_counted=is_counted, guesses=False)
        found = attempt(rooms + structure, costs + [cost._replace(priority=1) for cost in last])
    if not isinstance(found, FuzzyResult):
        raise no_plan_error(read, selection, found)
    return found


def _read(model: BlockData, options: Mapping[str, Any]) -> ModelInputs:
    problem = read_problem(model, None, {}, grouping=options.get("grouping"))
    check_is_algebraic(model)
    check_data(problem)
    places = Places(problem, [objective.component for objective in problem.objectives])
    driver = Driver(options.get("solver"), options.get("solver_options"), tee=False)
    return ModelInputs(problem, places, Inputs(problem.algebra), driver)


def _rooms(read: ModelInputs, numbers: Sequence[Input]) -> list[Room]:
    return [room for room in map(read.room_of, numbers) if room.can_change]


def _costs(read: ModelInputs, rooms: list[Room], *, is_counted: bool, guesses: bool) -> list[Cost]:
    """Return relative costs. With `guesses`, the inputs that are likelier to be wrong cost less."""
    costs = [relative_cost(room, is_counted=is_counted) for room in rooms]
    if not guesses:
        return costs
    if read.places.is_nonlinear and any(room.number.kind == "fixed" for room in rooms):
        costs = list(map(after_specifications, costs, rooms))
    families = [read.inputs.family(room.number) for room in rooms]
    return list(map(with_discount, costs, rooms, families))


def _attempt(
    read: ModelInputs,
    rooms: list[Room],
    costs: list[Cost],
    repair: Callable[[Mapping[str, Any]], FuzzyResult],
) -> FuzzyResult | list[ComponentData]:
    """Return the repair of these inputs, or if there is none the parts that still conflict."""
    with Journal() as journal, journal:
        elastic = ElasticModel(read, rooms, costs, journal)
        try:
            result = repair(elastic.options)
        except FuzzyInfeasibleError as error:
            return _still_in_conflict(elastic, error)
        new_values = _new_values(elastic, result)
        result = _without_added(elastic, result)
    changes = _changes(read, rooms, new_values)
    notes = (*result.notes, *_notes(read, rooms, costs, new_values))
    offered = [(read.source_of(room.number.component), room.number.value) for room in rooms]
    return replace(result._of_data(changes, offered), notes=notes)


def _still_in_conflict(elastic: ElasticModel, error: FuzzyInfeasibleError) -> list[ComponentData]:
    rows = () if error.conflict is None else error.conflict.rows
    return elastic.sources_of(rows)


def _new_values(elastic: ElasticModel, result: FuzzyResult) -> dict[int, float]:
    """Return the new value of each input that changed, by its number."""
    rows = zip(elastic.soft_rows.values(), elastic.owners, strict=True)
    changed = [number for row, number in rows if row in result.violations]
    return elastic.new_values({i: result.values[elastic.changes[i]] for i in changed})


def _without_added(elastic: ElasticModel, result: FuzzyResult) -> FuzzyResult:
    prices = result._prices
    if prices:
        prices = {name: elastic.without_added(found) for name, found in prices.items()}
    return replace(result, values=elastic.without_added(result.values), _prices=prices)


def _changes(read: ModelInputs, rooms: list[Room], new_values: dict[int, float]) -> list[Change]:
    """Describe the inputs that changed, the largest part of its size first."""

    def part_changed(i: int) -> float:
        return abs(new_values[i] - rooms[i].number.value) / rooms[i].size

    changed = []
    for i in sorted(new_values, key=part_changed, reverse=True):
        number = rooms[i].number
        component = read.source_of(number.component)
        usual = read.inputs.family(number).usual(number) if component is number.component else None
        change = Change(
            component=component,
            name=component.name,
            kind=number.kind,
            old=number.value,
            new=new_values[i],
            usual=usual,
        )
        changed.append(change)
    return changed


def _notes(
    read: ModelInputs, rooms: list[Room], costs: list[Cost], new_values: dict[int, float]
) -> list[str]:
    notes = []
    structure = [read.source_of(rooms[i].number.component) for i in new_values if costs[i].priority]
    if structure:
        verdict = "No change of the inputs alone gives a plan"
        if read.driver.family.is_local:
            verdict = f"The local solver '{read.driver.name}' found no plan by the inputs alone"
        notes.append(
            f"{verdict}, so the model's structure gave way in {name_some(structure)}. Check how "
            "that is written before you use this plan."
        )
    if new_values and math.isfinite(read.reach):
        notes.append(
            f"The disjunctions need bounds, so no input could change by more than {read.reach:g}."
        )
    return notes
