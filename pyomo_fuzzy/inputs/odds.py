"""The odds that an input is a slip, from its siblings and from the change that it would need.

By Bayes's rule, the odds that the value v is a slip for some true value t are::

    sum of slip(t -> v) * p(t) over the t that would end the conflict,  divided by p(v)

p is how likely a value is, given the siblings. So an input ranks high if it is unlike them and a
value like theirs would do. Without siblings p is flat, and what is left is the chance that a slip
is as large as it would have to be. The chances here are judgements, and only their order matters.
"""

import numpy as np

from pyomo_fuzzy.inputs.families import Siblings
from pyomo_fuzzy.numerics import Floats, Mask

#: The decades by which a slip may change a number, and the chance of each. Small slips are
#: commoner than large ones, and a misplaced point or a wrong unit is a whole number of decades.
_STEPS = np.array([0.01, 0.03, *np.arange(1, 41) / 10, 4.5, 5, 6, 9])
_DECADES = np.append(-_STEPS, _STEPS)
_BY_SIZE = 0.02 * np.exp(-np.abs(_DECADES) / 1.2) + 0.03 * np.isin(np.abs(_DECADES), (1, 2, 3))

#: The chances of a wrong sign alone, of a lost value, and of a value where none belongs.
_WRONG_SIGN = 0.1
_LOST = 0.1
_SPURIOUS = 0.002

#: The true values as multiples of the slip, and the chance of each.
_FACTORS = np.concatenate([10.0**_DECADES, -(10.0**_DECADES), [-1.0]])
_CHANCES = np.concatenate([_BY_SIZE, 0.02 * _BY_SIZE, [_WRONG_SIGN]])

#: Where nothing else is known: the density of a value in each decade, the chance that it is 0,
#: and how much rarer a sign is that no sibling has.
_FLAT = 0.15
_ZERO = 0.3
_RARE_SIGN = 0.05

#: How likely a slip in all the siblings along one place is, beside a slip in one number.
_WHOLE_LINE = 0.1


def odds_of_slip(value: float, lines: list[Siblings], needed: float) -> float:
    """Return the odds that `value` is a slip for one that lies at or beyond `needed`.

    `lines` are its siblings along each place of its index. Those that all repeat the value are
    taken to be the same datum, such as a capacity that stands in every hour, and say nothing.
    """
    lines = [line for line in lines if not line.only_repeat(value)]
    lines.sort(key=lambda line: line.spread)
    if not lines:
        return _odds_along(value, None, needed)
    odds = np.array([_odds_along(value, line, needed) for line in lines])
    weights = np.array([(line.spread + 0.05) ** -2 for line in lines])
    alone = _geometric_mean(odds, weights)
    if len(lines) == 1:
        with_nearest = _odds_along(value, None, needed)
    else:
        with_nearest = _geometric_mean(odds[1:], weights[1:])
    return alone + _WHOLE_LINE * with_nearest


def _geometric_mean(numbers: Floats, weights: Floats) -> float:
    return float(np.exp(weights @ np.log(numbers + 1e-12) / weights.sum()))


def _odds_along(value: float, line: Siblings | None, needed: float) -> float:
    """Return the odds by one line of siblings, or by none."""
    if value == 0:
        return _odds_of_lost_value(line, needed)
    truths = value * _FACTORS
    densities = _density(np.append(truths, value), line)
    chance = (_CHANCES * densities[:-1])[_would_do(truths, value, needed)].sum()
    if _would_do(np.zeros(1), value, needed)[0]:
        chance += _SPURIOUS * _FLAT * _chance_of_zero(line)
    return float(chance / densities[-1])


def _odds_of_lost_value(line: Siblings | None, needed: float) -> float:
    if line is None:
        return _LOST / _ZERO
    step = 0.1
    truths = needed * 10.0 ** np.arange(0, 6, step)
    would_do = min(step * _density(truths, line).sum(), 1.0)
    return float(_LOST * would_do / _chance_of_zero(line))


def _would_do(truths: Floats, value: float, needed: float) -> Mask:
    slack = 1e-9 * abs(needed)
    return truths >= needed - slack if needed > value else truths <= needed + slack


def _stray(line: Siblings) -> float:
    """Return the chance that a sound value is unlike these siblings. The more, the smaller."""
    return max(1 / (len(line.members) + 1), 0.03)


def _chance_of_zero(line: Siblings | None) -> float:
    if line is None:
        return _ZERO
    stray = _stray(line)
    return stray * _ZERO + (1 - stray) * line.values.count(0) / len(line.values)


def _density(points: Floats, line: Siblings | None) -> Floats:
    """Return the chance, for each decade, of a sound value at `points`, of which none is 0."""
    if line is None:
        return np.where(points > 0, _FLAT, 0.3 * _FLAT)
    stray = _stray(line)
    values = np.array([value for value in line.values if value])
    if not len(values):
        return stray * _density(points, None)
    distances = np.abs(np.log10(np.abs(points))[:, None] - np.log10(np.abs(values)))
    has_same_sign = (points > 0)[:, None] == (values > 0)
    width = max(0.5 * line.spread, 0.05)
    near = has_same_sign * np.exp(-distances / width) / (2 * width)
    far = np.where(has_same_sign, 1, _RARE_SIGN) * 0.5 / (1 + distances) ** 2
    density: Floats = (1 - stray) * near.sum(axis=1) / len(line.values) + stray * far.mean(axis=1)
    return density
