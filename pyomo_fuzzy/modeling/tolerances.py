"""Tolerances that depend on a row's bounds.

Pickled models name these classes by this module's path, and hold their fields by name.
"""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Relative:
    """A tolerance in proportion to the bound that it loosens.

    Parameters
    ----------
    f : float or Param
        The share of the bound's absolute value: 0.1 lets ``x <= 80`` reach 88. Where the
        bound is 0, the constant part of the body stands for it, as in ``x - 80 <= 0``.
    at_least : float or Param, default 0
        The least tolerance, in the row's own units. Without it ``x <= y`` stays hard.
    """

    f: Any
    at_least: Any = 0


@dataclass(frozen=True)
class Band:
    """A tolerance for each side of an equality, a ranged row or a variable's bounds.

    Both are measured on Pyomo's ``body``, which is ``x - y`` for ``x == y``.

    Parameters
    ----------
    below, above : float, Param or Relative, optional
        How far the body may fall below its lower bound, and rise above its upper bound. A side
        left out is hard.
    """

    below: Any = None
    above: Any = None
