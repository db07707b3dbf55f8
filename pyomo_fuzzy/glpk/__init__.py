"""GLPK in process. Importing this package registers ``glpk_direct`` in both of Pyomo's factories.

swiglpk, which is licensed under the GPL v3, is imported only when the solver is used.
"""

from pyomo.contrib.solver.common.factory import SolverFactory

from .direct import GlpkDirect
from .legacy import LegacyGlpkDirect

__all__ = ["GlpkDirect"]

SolverFactory.register("glpk_direct", doc="GLPK in process, through swiglpk")(
    GlpkDirect, LegacyGlpkDirect
)
