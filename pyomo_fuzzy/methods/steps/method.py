"""What every method declares."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from pyomo_fuzzy.methods.options import Option, Options
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.table import ReportKind
from pyomo_fuzzy.stages.stage import Stage


class Formulation(NamedTuple):
    """A stage without its z0 and z1, and those of M, epsilon and nu** that apply to it."""

    stage: Stage
    facts: Mapping[str, float] = {}


@dataclass(frozen=True)
class Method:
    """A way to choose a plan.

    Attributes
    ----------
    options
        Its own options, beside those of the solver.
    run
        Solves its stages.
    formulate
        If the method is a single stage, returns that stage. The method is then a transformation
        too, described by this function's docstring.
    check_options
        Refuses a combination of options that are each valid.
    needs_grades
        Whether it refuses a soft row without a finite tolerance.
    needs_soft_rows
        Whether a model with nothing soft earns a warning.
    grades_objectives
        Whether the objectives have grades. The method is then run once for each priority.
        Otherwise it optimises them as they are, and the duals of its stage are prices.
    report
        What its result's report is about.
    """

    options: tuple[Option, ...]
    run: Callable[[Session, Options], Answer]
    formulate: Callable[[Session, Options], Formulation] | None = None
    _: KW_ONLY
    check_options: Callable[[Options], None] = lambda options: None
    needs_grades: bool = True
    needs_soft_rows: bool = True
    grades_objectives: bool = True
    report: ReportKind = ReportKind.GRADES
