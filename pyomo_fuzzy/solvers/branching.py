"""Branching on an integer that a solver took for integral, and that is not.

A solver takes 1e-7 for 0. Times a big M that opens a closed switch, so its optimum may be better
than any true plan. Such an integer is fixed at its rounded value in one branch, and kept below and
above that in two others. Each branch is a whole solve, and few are needed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.solvers.outcome import Status

Answer = TypeVar("Answer")

#: After this many solves the best plan so far stands, unproven.
_MAX_SOLVES = 60


class Bounds(NamedTuple):
    """The bounds of the integer variables."""

    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Node(Generic[Answer]):
    """One solve.

    Attributes
    ----------
    answer
        What the caller wants back if this is the best.
    integers
        The solver's values of the integer variables, or None if it has no plan.
    value
        Its objective, which is maximised.
    harm
        For each integer variable, how much rounding it matters. 0 if it does not.
    """

    status: Status
    answer: Answer
    integers: Floats | None = None
    value: float = -np.inf
    harm: Floats | None = None


@dataclass(frozen=True)
class Branched(Generic[Answer]):
    """The `best` node that survives rounding, if any, and whether no plan can be better.

    `stopped_by` is the solve that ended the search early, if one did.
    """

    best: Node[Answer] | None
    is_complete: bool
    stopped_by: Node[Answer] | None = None


def branch(
    root: Node[Answer], bounds: Bounds, solve: Callable[[Bounds], Node[Answer]], noise: float
) -> Branched[Answer]:
    """Search below `root`, which was solved within `bounds`, for the best integral plan.

    Values that differ by `noise` count as equal. Below an unfinished `root`, only its own integers
    are tried.
    """
    assert root.integers is not None
    if most_harmful(root, bounds) is None:
        return Branched(root, is_complete=True)
    rounded = np.round(root.integers)
    fixed = solve(Bounds(rounded, rounded))
    best = fixed if fixed.status is Status.OPTIMAL and fixed.integers is not None else None
    if root.status is not Status.OPTIMAL:
        return Branched(best, is_complete=False, stopped_by=root)

    solves = 1
    open_nodes = [(root, bounds)]
    while open_nodes:
        node, bounds = open_nodes.pop()
        for narrower in _branches(node, bounds):
            if best is not None and node.value <= best.value + noise:
                break
            if solves == _MAX_SOLVES:
                return Branched(best, is_complete=False)
            solves += 1
            child = solve(narrower)
            if child.status in (Status.INFEASIBLE, Status.INFEASIBLE_OR_UNBOUNDED):
                continue
            if child.status is not Status.OPTIMAL or child.integers is None:
                return Branched(best, is_complete=False, stopped_by=child)
            if most_harmful(child, narrower) is not None:
                open_nodes.append((child, narrower))
            elif best is None or child.value > best.value:
                best = child
    return Branched(best, is_complete=True)


def most_harmful(node: Node[Answer], bounds: Bounds) -> int | None:
    """Return the free integer whose rounding matters most, or None if none matters."""
    if node.harm is None:
        return None
    harm = np.where(bounds.lower < bounds.upper, node.harm, 0.0)
    return int(harm.argmax()) if harm.any() else None


def _branches(node: Node[Answer], bounds: Bounds) -> Iterator[Bounds]:
    """Yield `bounds` with the most harmful integer below, above and at its rounded value."""
    j = most_harmful(node, bounds)
    if j is None or node.integers is None:
        return
    value = np.round(node.integers[j])
    for least, most in ((-np.inf, value - 1), (value + 1, np.inf), (value, value)):
        lower = bounds.lower.copy()
        upper = bounds.upper.copy()
        lower[j] = max(lower[j], least)
        upper[j] = min(upper[j], most)
        if lower[j] <= upper[j]:
            yield Bounds(lower, upper)
