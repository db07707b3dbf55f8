"""A solver's own words for why it stopped.

Pyomo's conditions lose too much. A node limit is `error` from CPLEX, a solution limit `unknown`
from Gurobi and `other` from CBC, and glpsol's `other` is infeasible, unbounded or a refusal.
"""

import re
from collections.abc import Mapping
from typing import Any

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

# glpsol's verdicts are in capitals, and its refusals begin with the name of a routine.
_GLPSOL = re.compile(r"^(?:[A-Z]+ [A-Z ]+(?:;.*)?|glp_\w+: .*)$", re.MULTILINE)
_GLPSOL_ECHOES = ("relaxation not provided", "non-optimal solution")  # These follow a verdict.


def library_words(native: Any) -> str:
    """Ask the model object of a solver's own library. Any other object has no words."""
    library = type(native).__module__.partition(".")[0]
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


def glpsol_words(log: str) -> str:
    """Return the last verdict or refusal in glpsol's log."""
    lines = [line for line in _GLPSOL.findall(log) if not line.endswith(_GLPSOL_ECHOES)]
    return str(lines[-1]) if lines else ""


def gams_words(statistics: Mapping[str, float]) -> str:
    """Return what GAMS's two status codes say beyond Pyomo's condition."""
    stopped = statistics["MODELSTAT"] == _GAMS_INTERMEDIATE_INFEASIBLE
    return _GAMS.get(int(statistics["SOLVESTAT"]), "intermediate infeasible" if stopped else "")


def message_of(results: Any) -> str:
    """Return the message in a legacy results object."""
    for field in ("termination_message", "message"):
        text = getattr(results.solver, field, None)
        text = text.decode() if isinstance(text, bytes) else text
        # Pyomo's wrappers repeat the condition here.
        if isinstance(text, str) and text and not text.startswith("TerminationCondition."):
            return " ".join(text.replace(r"\x3a", ":").split())
    return ""
