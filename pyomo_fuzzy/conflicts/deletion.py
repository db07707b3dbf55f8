"""The deletion filter, which makes an infeasible set minimal."""

import numpy as np
from pyomo.common.dependencies import scipy

from pyomo_fuzzy.conflicts.oracle import Judge
from pyomo_fuzzy.conflicts.system import Parts
from pyomo_fuzzy.numerics import FULL_ACCURACY, Flags, Floats, Ints


def minimal(judge: Judge, chosen: Flags, whole: bool) -> tuple[Flags, str]:
    """Return an infeasible subset of `chosen`, and why it may not be minimal, or "" if it is.

    Parts go in batches, which double while the rest stay infeasible and halve when they do not.
    So k parts among n cost about k log(n / k) solves. Rows go first, since bounds make the solves
    easier.
    """
    parts, doubts = judge.parts, dict[int, str]()
    needed = np.r_[parts.is_structure, np.zeros(2 * parts.width, dtype=bool)]
    is_row = np.arange(len(chosen)) < parts.height
    for kind in (is_row, ~is_row):
        size = len(chosen)
        while len(waiting := np.flatnonzero(chosen & kind & ~needed)):
            judge.progress.say(f"{parts.count(chosen):,} parts left")
            if judge.is_late:
                return chosen, "the time ran out"
            size = min(size, max(len(waiting) // 2, 1))
            rest = _without(parts, chosen, waiting[-size:])
            verdict = judge.decide(rest, whole)
            if verdict.is_infeasible:
                chosen, size = rest, 2 * size
            elif size > 1:
                size //= 2
            else:
                needed[part := int(waiting[-1])] = True
                if verdict.x is None:
                    doubts[part] = verdict.doubt
                elif not (whole and parts.algebra.has_odd_domain):
                    _rotate(parts, chosen, needed, part, verdict.x, judge.integers(chosen, whole))
    for part in list(doubts):  # What was undecided may be plain in the smaller set.
        verdict = judge.decide(rest := _without(parts, chosen, [part]), whole)
        if verdict.is_infeasible:
            chosen = rest
        if not verdict.doubt:
            del doubts[part]
    return chosen, next((doubt for part, doubt in doubts.items() if chosen[part]), "")


def _without(parts: Parts, chosen: Flags, gone: Ints | list[int]) -> Flags:
    rest = chosen.copy()
    rest[gone] = False
    return parts.with_rows(rest, parts.split(rest)[0])


def _rotate(
    parts: Parts, chosen: Flags, needed: Flags, part: int, x: Floats, integer: Flags
) -> None:
    """Mark further parts as `needed`, with no solve, from a plan `x` that breaks only `part`.

    Move one variable until that part holds. If just one other part then breaks, it is needed too,
    and gives a further plan to start from.
    """
    sparse = scipy.sparse
    rows, bounds = parts.split(chosen)
    if (rows & (parts.is_curved | parts.is_set | (parts.guard >= 0))).any():
        return
    columns, (sides, bounded) = np.flatnonzero(parts.uses(rows)), np.nonzero(bounds)
    numbers, ends = np.flatnonzero(chosen), parts.bounds[sides, bounded]
    # Each bound becomes a row, in the order of `numbers`.
    units = sparse.eye_array(parts.width, format="csr")[bounded]
    by_row = sparse.vstack([parts.matrix[np.flatnonzero(rows)], units], "csr")[:, columns]
    by_column = by_row.tocsc()
    lower = np.r_[parts.lower[rows], np.where(sides == 0, ends, -np.inf)]
    upper = np.r_[parts.upper[rows], np.where(sides == 1, ends, np.inf)]
    low, high = lower - FULL_ACCURACY, upper + FULL_ACCURACY
    others = chosen.copy()
    others[part] = False
    least, most = parts.box(others, integer)[:, columns]
    is_whole, is_stuck = integer[columns], parts.is_logical[columns]
    start = by_row @ np.clip(x[columns], least, most)
    stack = [(int(np.searchsorted(numbers, part)), start, slice(0), 0.0)]
    while stack:
        i, values, moved, step = stack.pop()
        values = values.copy()
        values[by_column.indices[moved]] += step * by_column.data[moved]
        gap, own = (
            np.clip(values[i], lower[i], upper[i]) - values[i],
            slice(*by_row.indptr[i : i + 2]),
        )
        for j, a in zip(by_row.indices[own], by_row.data[own], strict=True):
            step = np.sign(gap / a) * np.ceil(abs(gap / a)) if is_whole[j] else gap / a
            touched = by_column.indices[moved := slice(*by_column.indptr[j : j + 2])]
            after = values[touched] + step * by_column.data[moved]
            broken = touched[(after < low[touched]) | (after > high[touched])]
            if len(broken) == 1 and not (is_stuck[j] or needed[numbers[broken[0]]]):
                needed[numbers[broken[0]]] = True
                stack.append((broken[0], values, moved, step))
