"""What a method's file provides."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from pyomo_fuzzy.methods.options import Option, Options
from pyomo_fuzzy.methods.session import Session
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.stages.stage import Stage

#: One stage, with those of M, epsilon and nu_star that apply.
Formulation = tuple[Stage, Mapping[str, float]]


class Method(NamedTuple):
    """A method's own options, beside those of the solver, and the function that runs it.

    One that is a single stage may give the function that formulates it, and so becomes a
    transformation too, described by that function's docstring.
    """

    options: tuple[Option, ...]
    run: Callable[[Session, Options], Answer]
    formulate: Callable[[Session, Options], Formulation] | None = None
