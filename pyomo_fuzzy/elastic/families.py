"""The families of inputs that stand in every conflict, and so might mend a model alone."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.elastic.model_inputs import ModelInputs, Room
from pyomo_fuzzy.elastic.places import Part
from pyomo_fuzzy.inputs.input import Input

#: Specifications come first, in case time runs out, and then the data with names of their own.
_ORDER = ("fixed", "param", "constant", "upper", "lower")


class ConflictParts(NamedTuple):
    """The rows of one conflict, and its bounds as a variable with ``"lower"`` or ``"upper"``."""

    rows: Sequence[ComponentData]
    bounds: Sequence[tuple[VarData, Part]]


def families_in_all(model: ModelInputs, conflicts: Sequence[ConflictParts]) -> list[list[Room]]:
    """Return the members that can change, for each family that has one in each of `conflicts`.

    Any other family leaves some conflict as it is.
    """
    data = model.places.data.values()
    plain = {id(d) for d in data if model.is_plain(d)}
    common: dict[Hashable, Input] | None = None
    for conflict in conflicts:
        present = _families_in(model, conflict, plain)
        common = present if common is None else {k: n for k, n in common.items() if k in present}
    examples = sorted((common or {}).values(), key=lambda number: _ORDER.index(number.kind))
    families = [_rooms_of_family(model, example, plain) for example in examples]
    return [rooms for rooms in families if rooms]


def in_batches(model: ModelInputs, families: Sequence[list[Room]]) -> list[list[list[Room]]]:
    """Group the families that one elastic model can serve in turn, with the others held.

    That is so in an LP or a MILP, unless their data multiply each other. In any other model a
    held family would still weaken the big Ms, or lead a local solver astray.
    """
    places = model.places
    if model.is_nonlinear or model.problem.has_logic:
        return [[rooms] for rooms in families]
    batches: list[tuple[list[list[Room]], set[int]]] = []
    for rooms in families:
        data = [room.number.component for room in rooms if room.number.kind in ("param", "fixed")]
        own = set(map(id, data))
        if any(places.nonlinear_with(datum, own) for datum in data):
            continue
        for batch, changing in batches:
            if not any(places.nonlinear_with(datum, changing) for datum in data):
                batch.append(rooms)
                changing |= own
                break
        else:
            batches.append(([rooms], own))
    return [batch for batch, _ in batches]


def _families_in(
    model: ModelInputs, conflict: ConflictParts, plain: set[int]
) -> dict[Hashable, Input]:
    """Return one input for each family in `conflict`. `plain` are the data that may change."""
    places = model.places
    data = []
    limits = []
    for row in conflict.rows:
        data += places.data_in(row, "lower", "body", "upper")
        if isinstance(row, VarData):  # It is fixed outside its bounds.
            data.append(row)
        if model.has(row):
            limits += model.limits_of(row)
    for variable, side in conflict.bounds:
        data += places.data_in(variable, side)
        if variable.fixed:
            data.append(variable)
        if model.has(variable):
            limits += [limit for limit in model.limits_of(variable) if limit.kind == side]

    numbers = [model.input_of(datum) for datum in data if id(datum) in plain]
    numbers += [limit for limit in limits if model.is_own_input(limit, plain)]
    return {model.inputs.family_key(number): number for number in numbers}


def _rooms_of_family(model: ModelInputs, example: Input, plain: set[int]) -> list[Room]:
    members = model.inputs.family(example).members
    if example.kind in ("param", "fixed"):
        numbers = [number for number in members if id(number.component) in plain]
    else:
        numbers = [
            number
            for number in members
            if model.has(number.component)
            and _is_in_force(model, number)
            and model.is_own_input(number, plain)
        ]
    return [room for room in map(model.room_of, numbers) if room.can_change]


def _is_in_force(model: ModelInputs, limit: Input) -> bool:
    """Tell a limit that can give from the bound of a domain, or one that a fixed value meets."""
    if isinstance(limit.component, ConstraintData):
        return True
    return any(other.kind == limit.kind for other in model.limits_of(limit.component))
