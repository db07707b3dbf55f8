"""`soften` and `harden`, for components that already exist."""

from collections.abc import Iterator

from pyomo.common.modeling import NOTSET
from pyomo.core.base import Objective, Var
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.aliases import Targets
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.internals import declared_bounds
from pyomo_fuzzy.modeling.targets import (
    Member,
    Selected,
    Whole,
    own_place,
    select_or_warn,
    warn_of_discretisation,
)
from pyomo_fuzzy.modeling.tolerances import Band
from pyomo_fuzzy.modeling.values import Declared, leaves_out, pick, tables_in
from pyomo_fuzzy.undo import Journal


def soften(
    target: Targets,
    tolerance: Declared = NOTSET,
    weight: Declared = None,
    importance: Declared = None,
    priority: Declared = None,
    penalty: Declared = None,
) -> None:
    """Let existing constraints, or the bounds of variables, give way.

    The model still solves as the crisp model in any solver. A second call on the same target
    replaces the first. After an error nothing has changed.

    Parameters
    ----------
    target
        A constraint or variable, one member, a slice, a `Reference`, a block, or a list of
        these. A block stands for all its inequalities, those of its sub-blocks too, but for
        the rows of piecewise functions and of transformed disjuncts and logic. A variable stands
        for its declared bounds; its domain stays hard.
    tolerance
        How far each row may give, in its own units: a number, a Param, an expression of Params,
        a `Relative`, a `Curve`, a `Band`, or a dict, pandas Series or rule ``(block, *index)`` of
        these. 0, None or a missing key keeps a row hard. ``math.inf`` is no limit, for `repair`
        and the method ``"penalty"``.
    weight, importance
        How much each row matters, in the same forms. A larger importance earns a higher grade.
        ``importance=k`` means ``weight=1/k``, so give only one. Both default to 1.
    priority
        A whole number, in the same forms; 0 by default. Larger comes first, and no gain at a
        lower priority makes up for any loss at a higher one. Given alone, it changes only the
        priority: a soft row keeps its tolerance, and a hard one has it where `repair` lets it give.
    penalty
        For the method ``"penalty"``: the price of a unit of violation in the objective's units,
        in the same forms, or a `Band` of prices. With it, a tolerance left out is no limit.

    Raises
    ------
    FuzzyModelError
        If a target, value or key is not valid.

    Warns
    -----
    FuzzyWarning
        If a target selects nothing or belongs to no model, or a weight or an importance falls
        only to rows without a tolerance.
    """
    selected = select_or_warn(target)
    if not selected:
        return
    first = selected[0].item
    if tolerance is NOTSET and penalty is None:
        is_priority_alone = priority is not None and weight is None and importance is None
        existing = _members_of(selected) if is_priority_alone else []
        if existing:
            _set_priority(existing, priority)
            return
        raise FuzzyModelError(
            f"soften was given no tolerance for '{first.name}'. Pass tolerance=, also when only "
            "the weight changes: each call replaces the one before."
        )
    given = {
        "weight": weight,
        "importance": importance,
        "priority": priority,
        "penalty": penalty,
        "tolerance": None if tolerance is NOTSET else tolerance,
    }
    components = [entry for entry in selected if isinstance(entry, Whole)]
    members = [entry for entry in selected if isinstance(entry, Member)]
    with Journal() as journal:
        for entry in components:
            _declare_component(entry, given, journal)
        if members:
            values = checks.declaration(members[0].member, **given)
            store.set_members(_shares(members, values), journal)
        _check_variables(components, members)
        warn_of_discretisation(target, selected)
        if any(given[name] is not None for name in checks.RANKING):
            checks.warn_if_idle(first, _declarations(selected))
        journal.keep()


def _members_of(selected: list[Selected]) -> list[Member]:
    members = []
    for entry in selected:
        members += _members_in(entry.component) if isinstance(entry, Whole) else [entry]
    return members


def _members_in(component: Component) -> list[Member]:
    block = component.parent_block()
    indices = component.index_set()
    return [Member(member, block, index, indices) for index, member in component.items()]


def _set_priority(members: list[Member], priority: Declared) -> None:
    """Give `members` a priority, and leave them as soft or as hard as they are."""
    with Journal() as journal:
        store.set_members(_restated(members, members[0].member, "priority", priority), journal)
        journal.keep()


def _declare_component(entry: Whole, given: dict[str, Declared], journal: Journal) -> None:
    """Make the `given` keywords the default of a component, and check them."""
    values = checks.declaration(entry.component, **given)
    if entry.inequalities_only:
        values["inequalities_only"] = True
    store.set_default(entry.component, values, journal)
    if entry.component.is_constructed():
        checks.check_component(entry.component)


def _declarations(selected: list[Selected]) -> Iterator[store.Declaration | None]:
    for entry in selected:
        if isinstance(entry, Whole):
            yield from store.declarations_of(entry.component)
        else:
            yield store.declaration_of(entry.member)


def harden(target: Targets) -> None:
    """Make soft constraints, or the softened bounds of variables, hard again.

    Parameters
    ----------
    target
        Anything that `soften` takes. On a block it hardens every constraint and variable.
    """
    with Journal() as journal:
        for entry in select_or_warn(target, everything=True):
            if isinstance(entry, Whole):
                store.set_default(entry.component, None, journal)
            else:
                store.set_members([(entry.member, None)], journal)
        journal.keep()


def restate(
    target: Component | ComponentData, name: str, value: Declared, journal: Journal
) -> None:
    """Replace one declared value of `target` until `journal` closes.

    Its other values stay, and so do the members that a table leaves out.
    """
    members = _members_in(target) if isinstance(target, Component) else [own_place(target)]
    changes = _restated(members, target, name, value)
    store.set_members(changes, journal)
    if name in checks.RANKING and target.ctype is not Objective:
        checks.warn_if_idle(target, (values for _, values in changes))


def _restated(
    members: list[Member], owner: Component | ComponentData, name: str, value: Declared
) -> list[tuple[ComponentData, store.Declaration]]:
    """Return the declarations of `members` with one value replaced. An error names `owner`."""
    stated = checks.declaration(owner, **{name: value})
    dropped = ("weight", "importance") if name in ("weight", "importance") else (name,)
    declaration_of = store.reader_of_members()
    changes = []
    for entry, (member, own) in zip(members, _shares(members, stated), strict=True):
        if not leaves_out(stated.get(name), entry.index):
            before = declaration_of(member) or {}
            kept = {key: old for key, old in before.items() if key not in dropped}
            changes.append((member, kept | own))
    return changes


def _shares(
    members: list[Member], values: store.Declaration
) -> Iterator[tuple[ComponentData, store.Declaration]]:
    """Yield each member with its own share of `values`, checked."""
    _check_keys(members, values)
    for member, block, index, _ in members:
        own = {name: pick(value, index, member, block) for name, value in values.items()}
        checks.check_member(member, own)
        yield member, own


def _check_keys(members: list[Member], values: store.Declaration) -> None:
    """Refuse a table with a key that is in the index set of none of the `members`."""
    indices = {entry.index for entry in members}
    index_sets = {id(entry.index_set): entry.index_set for entry in members}.values()
    for name, value in values.items():
        for table in tables_in(value):
            for key in table:
                if key not in indices and not any(key in known for known in index_sets):
                    examples = [entry.index for entry in members[:3]]
                    raise checks.unknown_key(name, key, f"'{members[0].member.name}'", examples)


def _check_variables(components: list[Whole], members: list[Member]) -> None:
    """Refuse a Var, or the single variables taken together, if none has a bound to soften."""
    groups = [
        list(entry.component.values()) for entry in components if entry.component.ctype is Var
    ]
    groups.append([entry.member for entry in members if entry.member.ctype is Var])
    for variables in groups:
        if variables and not any(map(_has_bound_to_soften, variables)):
            raise FuzzyModelError(
                f"'{variables[0].name}' has no declared bound on a side that its tolerance "
                f"loosens, and its domain {variables[0].domain} stays hard. Declare the bound "
                "with bounds= before calling soften."
            )


def _has_bound_to_soften(variable: VarData) -> bool:
    tolerance = (store.declaration_of(variable) or {}).get("tolerance")
    lower, upper = declared_bounds(variable)
    if type(tolerance) is not Band:
        return lower is not None or upper is not None
    softens_lower = lower is not None and tolerance.below is not None
    softens_upper = upper is not None and tolerance.above is not None
    return softens_lower or softens_upper
