"""The former paths of classes, which pickles and programs of earlier releases still name."""

import sys
from importlib import import_module
from types import ModuleType

from pyomo_fuzzy import glpk
from pyomo_fuzzy.problem import summary

_FORMER_PATHS: dict[str, dict[str, type]] = {
    "pyomo_fuzzy.problem.census": {"Reason": summary.Reason, "Tally": summary.ComponentSummary},
    "pyomo_fuzzy.solvers.glpk": {"GlpkDirect": glpk.GlpkDirect},
    "pyomo_fuzzy.solvers.glpk.direct": {"GlpkDirect": glpk.GlpkDirect},
    "pyomo_fuzzy.solvers.glpk.legacy": {"LegacyGlpkDirect": glpk.legacy.LegacyGlpkDirect},
}


def register_former_paths() -> None:
    """Make each former path importable, with the classes that it had."""
    for path, classes in _FORMER_PATHS.items():
        module = ModuleType(path)
        vars(module).update(classes)
        sys.modules[path] = module
        parent, _, name = path.rpartition(".")
        setattr(import_module(parent), name, module)
