"""What a change of an input costs in a repair of the data, and the soft rows that say so."""

from typing import NamedTuple

from pyomo.core.base.var import VarData

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.elastic.model_inputs import Room
from pyomo_fuzzy.inputs.families import Family

#: An input that lies fewer decades outside its siblings gets no discount.
_HARDLY_ODD = 0.1

#: So many decades outside its siblings, an input's own size says little of its true one.
_CLEARLY_ODD = 0.5

#: How many times dearer an equality's constant is in a nonlinear model with fixed variables.
_LAW_FACTOR = 100


class Slope(NamedTuple):
    """The importance of a change in one direction, for each `Room.unit`.

    For the first `discounted` units it is smaller by the factor `discount`.
    """

    importance: float
    discount: float = 1.0
    discounted: float = 0.0

    def pieces(self) -> list[tuple[float, float]]:
        """Return from which change on each further importance is due."""
        if self.discount <= 1:
            return [(0.0, self.importance)]
        reduced = self.importance / self.discount
        return [(0.0, reduced), (self.discounted, self.importance - reduced)]


class Cost(NamedTuple):
    """What it costs to move an input `up` or `down`: the importance times `scale` for each unit.

    A count of the changes adds up the importances alone.
    """

    up: Slope
    down: Slope
    scale: float = 1.0
    priority: int = 0

    def soft_rows(self, change: VarData, room: Room) -> list[tuple[Expr, float]]:
        """Return rows whose violations cost this, each with its importance."""
        body = self.scale * change
        may_rise = room.highest > room.number.value
        may_fall = room.lowest < room.number.value
        if may_rise and may_fall and self.up == self.down and self.up.discount == 1:
            return [(body == 0, self.up.importance)]
        rows = []
        if may_rise:
            rows += [(body <= self.scale * start, due) for start, due in self.up.pieces()]
        if may_fall:
            rows += [(body >= -self.scale * start, due) for start, due in self.down.pieces()]
        return rows


def relative_cost(room: Room, *, is_counted: bool) -> Cost:
    """Return the cost that is a change's part of the input's size. A count ignores sizes."""
    part = room.unit / room.size
    if is_counted:
        return Cost(up=Slope(1.0), down=Slope(1.0), scale=part)
    return Cost(up=Slope(part), down=Slope(part))


def after_specifications(cost: Cost, room: Room) -> Cost:
    """Make an equality's constant dear. Beside fixed variables, it is mostly part of a law."""
    if room.number.side != "both":
        return cost
    dearer = Slope(_LAW_FACTOR * cost.up.importance)
    return cost._replace(up=dearer, down=dearer)


def with_discount(cost: Cost, room: Room, family: Family) -> Cost:
    """Make it cheaper for an input that is odd to move as far as its siblings, and no further."""
    old = room.number.value
    up = _discounted(cost.up, room, family, 1) if room.highest > old else cost.up
    down = _discounted(cost.down, room, family, -1) if room.lowest < old else cost.down
    return cost._replace(up=up, down=down)


def _discounted(slope: Slope, room: Room, family: Family, direction: int) -> Slope:
    """Divide the cost of rising (1) or falling (-1) by ten for each decade of oddness.

    An input that is far smaller than its most numerous siblings is also measured by their size.
    Otherwise a dropped digit would cost much more to put right than an added one.
    """
    old = room.number.value
    oddness = family.oddness(room.number, direction)
    if oddness < _HARDLY_ODD:
        return slope
    lines = [line for line in family.siblings(room.number) if set(line.values) != {old}]
    longest = max(lines, key=lambda line: (len(line.members), line.beyond(old, direction)))
    discount = 10**oddness
    if longest.beyond(old, direction) >= _CLEARLY_ODD:
        discount *= max(abs(longest.middle) / room.size, 1.0)
    distance = max(direction * (sibling - old) for line in lines for sibling in line.values)
    return slope._replace(discount=discount, discounted=distance / room.unit)
