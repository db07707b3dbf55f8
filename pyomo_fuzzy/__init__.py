"""Soft constraints for Pyomo, with a grade of satisfaction for each.

Importing the package registers its components, its transformations, the solvers ``fuzzy`` and
``glpk_direct``, and the command ``pyomo diagnose``.
"""

import pyomo.environ  # noqa: F401  (loads Pyomo's own plugins)

import pyomo_fuzzy.glpk
import pyomo_fuzzy.pipelines.solver
import pyomo_fuzzy.transformations.defuzzify
import pyomo_fuzzy.transformations.rewriting  # noqa: F401
from pyomo_fuzzy.analysis.conflicts import find_conflict
from pyomo_fuzzy.analysis.describing import describe
from pyomo_fuzzy.analysis.diagnosing import diagnose
from pyomo_fuzzy.analysis.interactive import Interactive
from pyomo_fuzzy.analysis.pareto import ParetoResult, pareto_test
from pyomo_fuzzy.analysis.sweeps import sweep, tradeoff
from pyomo_fuzzy.analysis.weighted import WeightedMaxMinResult, weighted_max_min
from pyomo_fuzzy.errors import (
    FuzzyError,
    FuzzyInfeasibleError,
    FuzzyModelError,
    FuzzyOptionError,
    FuzzySolverError,
    FuzzyUnboundedError,
    FuzzyWarning,
)
from pyomo_fuzzy.methods.solving import repair, solve
from pyomo_fuzzy.modeling.components import FuzzyConstraint, FuzzyConstraintList, FuzzyObjective
from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid, Triangle
from pyomo_fuzzy.modeling.fuzzy_params import FuzzyParam
from pyomo_fuzzy.modeling.softening import harden, soften
from pyomo_fuzzy.modeling.tolerances import Band, Curve, Relative
from pyomo_fuzzy.moved import register_former_paths
from pyomo_fuzzy.pipelines.command import add_subcommand
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.results.diagnosis import Diagnosis
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.sweep import FailedCase, Sweep
from pyomo_fuzzy.transformations.evaluation import evaluate, grade

__all__ = [
    "Band",
    "Conflict",
    "Curve",
    "Diagnosis",
    "FailedCase",
    "FuzzyConstraint",
    "FuzzyConstraintList",
    "FuzzyError",
    "FuzzyInfeasibleError",
    "FuzzyModelError",
    "FuzzyObjective",
    "FuzzyOptionError",
    "FuzzyParam",
    "FuzzyResult",
    "FuzzySolverError",
    "FuzzyUnboundedError",
    "FuzzyWarning",
    "Interactive",
    "ParetoResult",
    "Relative",
    "Sweep",
    "Trapezoid",
    "Triangle",
    "WeightedMaxMinResult",
    "describe",
    "diagnose",
    "evaluate",
    "find_conflict",
    "grade",
    "harden",
    "pareto_test",
    "repair",
    "soften",
    "solve",
    "sweep",
    "tradeoff",
    "weighted_max_min",
]

add_subcommand()
register_former_paths()
