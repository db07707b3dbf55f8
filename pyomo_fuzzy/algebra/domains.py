"""Domains with gaps, such as ``RangeSet(0, 200, 25)``, which Pyomo's writers relax in silence."""

import math
from collections.abc import Iterator

import numpy as np
from pyomo.core.base.range import AnyRange, NumericRange
from pyomo.core.base.set import SetData

from pyomo_fuzzy.algebra.linear_form import LinearForm
from pyomo_fuzzy.numerics import Floats


def distances_to_domains(form: LinearForm, x: Floats) -> Floats:
    """Return how far each variable at `x` lies from its domain, or 0 if that has no gaps."""
    distances = np.zeros(len(x))
    columns: dict[int, list[int]] = {id(sample.domain): [] for sample in form.with_domain_gaps}
    if columns:
        for j, variable in enumerate(form.variables):
            columns.get(id(variable.domain), []).append(j)
    for sample in form.with_domain_gaps:
        own = columns[id(sample.domain)]
        nearest = np.full(len(own), math.inf)
        for distance in _distances_to_pieces(sample.domain, x[own]):
            nearest = np.minimum(nearest, distance)
        distances[own] = nearest
    return distances


def _distances_to_pieces(domain: SetData, values: Floats) -> Iterator[Floats]:
    """Yield the distances of `values` to each interval, progression or number of `domain`."""
    for piece in domain.ranges():
        if isinstance(piece, AnyRange):
            yield np.zeros(len(values))
        elif isinstance(piece, NumericRange):
            nearest = values
            if piece.step:
                nearest = piece.start + piece.step * np.round((values - piece.start) / piece.step)
            lower, upper = sorted((piece.start, piece.end))  # A progression may run downward.
            yield np.abs(values - np.clip(nearest, lower, upper))
