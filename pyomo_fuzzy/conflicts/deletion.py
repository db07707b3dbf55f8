"""The deletion filter, which makes an infeasible set minimal."""

import numpy as np
from pyomo.common.dependencies import scipy

from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import FULL_ACCURACY, Floats, Ints, Mask


def minimal(oracle: FeasibilityOracle, chosen: Mask, integral: bool) -> tuple[Mask, str]:
    """Return an infeasible subset of `chosen`, and why it may not be minimal, or "" if it is.

    Parts go in batches, which double while the rest stay infeasible and halve when they do not.
    So k parts among n cost about k log(n / k) solves. Rows go first, since bounds make the solves
    easier.
    """
    system, unproven_reasons = oracle.system, dict[int, str]()
    needed = np.r_[system.is_structure, np.zeros(2 * system.width, dtype=bool)]
    is_row = np.arange(len(chosen)) < system.height
    for kind in (is_row, ~is_row):
        size = len(chosen)
        while len(waiting := np.flatnonzero(chosen & kind & ~needed)):
            oracle.progress.say(f"{system.count(chosen):,} parts left")
            if oracle.is_late:
                return chosen, "the time ran out"
            size = min(size, max(len(waiting) // 2, 1))
            rest = _without(system, chosen, waiting[-size:])
            verdict = oracle.decide(rest, integral)
            if verdict.is_infeasible:
                chosen, size = rest, 2 * size
            elif size > 1:
                size //= 2
            else:
                needed[part := int(waiting[-1])] = True
                if verdict.x is None:
                    unproven_reasons[part] = verdict.unproven_reason
                elif not (integral and system.algebra.has_domain_gaps):
                    _rotate(
                        system, chosen, needed, part, verdict.x, oracle.integers(chosen, integral)
                    )
    for part in list(unproven_reasons):  # What was undecided may be plain in the smaller set.
        verdict = oracle.decide(rest := _without(system, chosen, [part]), integral)
        if verdict.is_infeasible:
            chosen = rest
        if not verdict.unproven_reason:
            del unproven_reasons[part]
    return chosen, next(
        (unproven_reason for part, unproven_reason in unproven_reasons.items() if chosen[part]), ""
    )


def _without(system: ConstraintSystem, chosen: Mask, gone: Ints | list[int]) -> Mask:
    rest = chosen.copy()
    rest[gone] = False
    return system.with_rows(rest, system.split(rest)[0])


def _rotate(
    system: ConstraintSystem, chosen: Mask, needed: Mask, part: int, x: Floats, integer: Mask
) -> None:
    """Mark further parts as `needed`, with no solve, from a plan `x` that breaks only `part`.

    Move one variable until that part holds. If just one other part then breaks, it is needed too,
    and gives a further plan to start from.
    """
    sparse = scipy.sparse
    rows, bounds = system.split(chosen)
    if (rows & (system.is_nonlinear | system.is_sos | (system.indicator >= 0))).any():
        return
    columns, (sides, bounded) = np.flatnonzero(system.uses(rows)), np.nonzero(bounds)
    numbers, ends = np.flatnonzero(chosen), system.bounds[sides, bounded]
    # Each bound becomes a row, in the order of `numbers`.
    units = sparse.eye_array(system.width, format="csr")[bounded]
    by_row = sparse.vstack([system.matrix[np.flatnonzero(rows)], units], "csr")[:, columns]
    by_column = by_row.tocsc()
    lower = np.r_[system.lower[rows], np.where(sides == 0, ends, -np.inf)]
    upper = np.r_[system.upper[rows], np.where(sides == 1, ends, np.inf)]
    low, high = lower - FULL_ACCURACY, upper + FULL_ACCURACY
    others = chosen.copy()
    others[part] = False
    least, most = system.column_bounds(others, integer)[:, columns]
    is_whole, is_stuck = integer[columns], system.is_logical[columns]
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
