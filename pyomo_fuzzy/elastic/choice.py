"""The inputs that the option `data` stands for."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pyomo.core.base import Block, Constraint, Param, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.aliases import Targets
from pyomo_fuzzy.elastic.model_inputs import ModelInputs
from pyomo_fuzzy.elastic.places import Datum
from pyomo_fuzzy.errors import FuzzyModelError, model_name, name_some, warn
from pyomo_fuzzy.inputs.input import Input
from pyomo_fuzzy.modeling.fuzzy_params import FuzzyParam, is_fuzzy
from pyomo_fuzzy.modeling.internals import members_by_index


class Choice(NamedTuple):
    """The `inputs` that may change, and the `last_resort`, for when they are not enough."""

    inputs: list[Input]
    last_resort: list[Input]


class Selection:
    """What `data` names, and what lies in the blocks that it names. True is every block."""

    def __init__(self, data: Targets) -> None:
        self.is_everything = data is True
        self.parts = [] if self.is_everything else list(_parts(data))
        self._named = set(map(id, self.parts))
        self._is_inside: dict[int, bool] = {}

    def names(self, member: ComponentData) -> bool:
        """Tell whether `member` or its component is named."""
        return id(member) in self._named or id(member.parent_component()) in self._named

    def holds(self, member: ComponentData) -> bool:
        """Tell whether `member` lies in a block that is named."""
        if self.is_everything:
            return True
        block = member.parent_block()
        if id(block) not in self._is_inside:
            self._is_inside[id(block)] = any(map(self.names, enclosing_blocks(block)))
        return self._is_inside[id(block)]


def choose(model: ModelInputs, selection: Selection) -> Choice:
    """Return what may change. Refuse what was named and cannot, and warn of what is in no row."""
    _check_are_used(model, selection)
    named = [datum for datum in model.places.data.values() if selection.names(datum)]
    _check_can_change(model, selection, named)
    data = _with_data_in_blocks(model, selection, named)
    changing = set(map(id, data))

    choice = Choice([model.input_of(datum) for datum in data], [])
    for member in (*model.places.rows, *model.places.variables.values()):
        source = model.source_of(member)
        if selection.names(source) and not (member.is_variable_type() and member.fixed):
            for limit in model.limits_of(member):
                is_input = not model.is_structure(limit)
                (choice.inputs if is_input else choice.last_resort).append(limit)
        elif selection.holds(source) and not model.inputs.is_generated(source):
            for limit in model.limits_of(member):
                is_input = model.is_own_input(limit, changing)
                (choice.inputs if is_input else choice.last_resort).append(limit)
    return choice


def _with_data_in_blocks(
    model: ModelInputs, selection: Selection, named: list[Datum]
) -> list[Datum]:
    """Add to `named` the data of the named blocks, as far as a linear model stays linear.

    Of two that multiply each other, the odder is taken, or else the one in fewer places.
    """
    places = model.places
    offered = [
        datum
        for datum in places.data.values()
        if selection.holds(datum) and not selection.names(datum) and model.is_plain(datum)
    ]
    if model.is_nonlinear:
        return named + offered

    all_ids = set(map(id, named + offered))
    in_products = [datum for datum in offered if places.nonlinear_with(datum, all_ids)]
    in_products.sort(key=lambda datum: (-model.oddness(datum), len(places.members_with(datum))))
    changing = all_ids - set(map(id, in_products))
    for datum in in_products:
        if places.nonlinear_with(datum, changing) is None:
            changing.add(id(datum))
    return [datum for datum in named + offered if id(datum) in changing]


def _check_can_change(model: ModelInputs, selection: Selection, named: list[Datum]) -> None:
    """Refuse a named datum in a logical constraint, or one that the solver could not vary."""
    places = model.places
    for datum in named:
        if id(datum) in places.in_logic:
            raise FuzzyModelError(
                f"data names '{datum.name}', which stands in the logical constraint "
                f"'{places.in_logic[id(datum)].name}' and cannot vary there. Leave it out, or "
                "write that constraint with binary variables."
            )
    driver = model.driver
    if not driver.family.is_linear_only:
        return

    def refuse(datum: Datum, fault: str, place: ComponentData) -> FuzzyModelError:
        return FuzzyModelError(
            f"data names '{datum.name}', which {fault} in '{place.name}'. Changing it needs a "
            f"nonlinear solver, and '{driver.name}' is none. Pass one, such as solver='ipopt' or "
            "solver='scip_direct', or name the rows in which it stands, for their constants."
        )

    for datum, place in places.coefficients.values():
        if selection.names(datum):
            raise refuse(datum, "multiplies a variable", place)
    changing = set(map(id, named))
    for datum in named:
        found = places.nonlinear_with(datum, changing)
        if found is not None:
            other, place = found
            fault = "is not linear" if other is datum else f"multiplies '{other.name}'"
            raise refuse(datum, fault, place)


def _check_are_used(model: ModelInputs, selection: Selection) -> None:
    """Refuse a part of another model, and warn of a component that no row or bound has."""
    if selection.is_everything:
        return
    if not selection.parts:
        raise FuzzyModelError(
            "data selects nothing: it is an empty list or slice. Check its indices, or pass "
            "data=True for every input."
        )
    places = model.places
    members = [*places.data.values(), *places.variables.values(), *places.rows]
    used = {id(member) for member in members}
    used |= {id(member.parent_component()) for member in members}
    unused = [part for part in selection.parts if id(part) not in used]
    root = model.problem.model
    for part in unused:
        if part.model() is not root.model():
            raise FuzzyModelError(
                f"data names '{part.name}', which is not part of {model_name(root)}. Take it from "
                "the model that is being repaired."
            )
    idle = [part for part in unused if not isinstance(part, Block | BlockData)]
    if idle:
        warn(
            f"data names {name_some(idle)}, which no active row or bound uses with a finite "
            "value, so changing it cannot help."
        )


def _parts(data: Targets) -> Iterator[Component | ComponentData]:
    """Yield the components and members that `data` names, however deeply they are nested."""
    if isinstance(data, Component) and data.is_reference():
        yield from _parts(list(data.values()))
    elif isinstance(data, Component | ComponentData):
        _check_type(data)
        yield data
    elif isinstance(data, IndexedComponent_slice | Iterable) and not isinstance(data, str):
        for item in data:
            yield from _parts(item)
    else:
        is_number = isinstance(data, int | float) and not isinstance(data, bool)
        hint = " A member of a Param is a plain number unless it is declared mutable=True."
        raise FuzzyModelError(
            f"data has {data!r}, which is not part of a model. Pass True alone, or mutable Params, "
            f"variables, constraints and blocks, such as model.demand.{hint if is_number else ''}"
        )


def _check_type(part: Component | ComponentData) -> None:
    if isinstance(part, Block | BlockData):
        return
    if part.ctype not in (Param, Var, Constraint):
        kind = "deleted" if part.ctype is None else f"of type {part.ctype.__name__}"
        raise FuzzyModelError(
            f"data names '{part.name}', which is {kind}. Name mutable Params, variables, "
            "constraints or blocks."
        )
    if part.ctype is not Param:
        return
    if not part.parent_component().mutable:
        raise FuzzyModelError(
            f"data names '{part.name}', which is immutable, so its values are plain numbers in "
            "the rows. Declare it mutable=True, or name those rows."
        )
    if isinstance(part.parent_component(), FuzzyParam):
        members = members_by_index(part).values() if part.is_indexed() else [part]
        if any(map(is_fuzzy, members)):
            raise FuzzyModelError(
                f"data names '{part.name}', which holds a fuzzy number, and so has no one value "
                "to change. Name the rows in which it stands, or lower confidence."
            )
