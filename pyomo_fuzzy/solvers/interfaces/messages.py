"""A solver's own message for why it stopped.

Pyomo's conditions lose too much. A node limit is `error` from CPLEX, a solution limit `unknown`
from Gurobi and `other` from CBC, and glpsol's `other` is infeasible, unbounded or a refusal.
"""

import re
from collections.abc import Mapping
from typing import Any

from pyomo.opt import SolverResults

# The status codes of each library that Pyomo's condition does not tell apart.
_GUROBI = {
    8: "node limit",
    9: "time limit",
    10: "solution limit",
    11: "interrupted",
    12: "numerical trouble",
    13: "suboptimal",
    15: "objective limit",
    16: "work limit",
    17: "memory limit",
}
_XPRESS = {
    1: "time limit",
    2: "interrupted",
    3: "node limit",
    4: "iteration limit",
    6: "solution limit",
    8: "out of memory",
    9: "interrupted",
    14: "work limit",
}
_GAMS = {2: "iteration limit", 3: "time limit", 5: "evaluation limit", 8: "interrupted"}
_GAMS_INTERMEDIATE_INFEASIBLE = 6  # Pyomo calls it infeasible.

# glpsol's statuses are in capitals, and its refusals begin with the name of a routine.
_GLPSOL = re.compile(r"^(?:[A-Z]+ [A-Z ]+(?:;.*)?|glp_\w+: .*)$", re.MULTILINE)
_GLPSOL_ECHOES = ("relaxation not provided", "non-optimal solution")  # These follow a status.


def library_message(native: Any) -> str:
    """Ask the model object of a solver's own library. Any other object has no message."""
    library, _, _ = type(native).__module__.partition(".")
    if library == "highspy":
        return str(native.modelStatusToString(native.getModelStatus()))
    if library == "gurobipy":
        return _GUROBI.get(native.Status, "")
    if library == "cplex":
        return str(native.solution.get_status_string())
    if library == "xpress":
        return _XPRESS.get(int(native.attributes.stopstatus), "")
    if library == "pyscipopt":
        return str(native.getStatus())
    return ""


def glpsol_message(log: str) -> str:
    """Return the last status or refusal in glpsol's log."""
    lines = [line for line in _GLPSOL.findall(log) if not line.endswith(_GLPSOL_ECHOES)]
    return str(lines[-1]) if lines else ""


def gams_message(statistics: Mapping[str, float]) -> str:
    """Return what GAMS's two status codes say beyond Pyomo's condition."""
    solver_status = int(statistics["SOLVESTAT"])
    if solver_status in _GAMS:
        return _GAMS[solver_status]
    if statistics["MODELSTAT"] == _GAMS_INTERMEDIATE_INFEASIBLE:
        return "intermediate infeasible"
    return ""


def results_message(results: SolverResults) -> str:
    """Return the message in a legacy results object."""
    for field in ("termination_message", "message"):
        text = getattr(results.solver, field, None)
        if isinstance(text, bytes):
            text = text.decode()
        # Pyomo's wrappers repeat the condition here.
        if isinstance(text, str) and text and not text.startswith("TerminationCondition."):
            return " ".join(text.replace(r"\x3a", ":").split())
    return ""
