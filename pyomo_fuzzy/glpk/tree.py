"""GLPK's tree search, with a callback that tracks its bound and applies the limits that it lacks.

swiglpk cannot set a callback, so this one is installed through ctypes.
"""

import ctypes
import functools
import math
from typing import Any

import swiglpk as glpk
from pyomo.contrib.solver.common.results import TerminationCondition

from .result import OPTIMAL, GlpkResult
from .workspace import Workspace, safe_callback

# GLPK passes a second pointer, which the C calling convention lets the callee ignore.
_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


class _Parameters(ctypes.Structure):
    """The start of ``glp_iocp``."""

    _fields_ = (
        ("msg_lev", ctypes.c_int),
        ("br_tech", ctypes.c_int),
        ("bt_tech", ctypes.c_int),
        ("tol_int", ctypes.c_double),
        ("tol_obj", ctypes.c_double),
        ("tm_lim", ctypes.c_int),
        ("out_frq", ctypes.c_int),
        ("out_dly", ctypes.c_int),
        ("cb_func", ctypes.c_void_p),
    )


@functools.cache
def _library() -> Any:
    """Return the GLPK that swiglpk is linked to, or None where its symbols are hidden."""
    pointer = ctypes.c_void_p
    integer = ctypes.c_int
    real = ctypes.c_double
    # The type of each function's result, and then those of its arguments.
    signatures: dict[str, tuple[Any, ...]] = {
        "glp_ios_reason": (integer, pointer),
        "glp_ios_best_node": (integer, pointer),
        "glp_ios_curr_node": (integer, pointer),
        "glp_ios_node_bound": (real, pointer, integer),
        "glp_ios_node_level": (integer, pointer, integer),
        "glp_ios_get_prob": (pointer, pointer),
        "glp_ios_terminate": (None, pointer),
        "glp_mip_status": (integer, pointer),
        "glp_mip_obj_val": (real, pointer),
    }
    try:
        library = ctypes.PyDLL(glpk.swiglpk._swiglpk.__file__)
        for name, (result, *arguments) in signatures.items():
            function = getattr(library, name)
            function.restype = result
            function.argtypes = arguments
    except (OSError, AttributeError):
        return None
    return library


class TreeSearch:
    """One call of ``glp_intopt``, with limits on its nodes, its depth and its absolute gap.

    Attributes
    ----------
    bound
        The best bound seen, starting from that of the relaxation.
    stopped
        Why the callback ended the search, if it did.
    """

    def __init__(
        self, workspace: Workspace, bound: float, node_limit: float, depth_limit: float
    ) -> None:
        self.bound = bound
        self.stopped: GlpkResult | None = None
        self._workspace = workspace
        self._node_limit = node_limit
        self._depth_limit = depth_limit
        self._last_node_and_level = (0, 0)
        self._branchings_at_node = 0
        self._library = _library()

    def run(self, parameters: glpk.glp_iocp) -> int:
        """Run ``glp_intopt`` and return its code."""
        workspace = self._workspace
        if self._library is not None:
            callback = _Callback(safe_callback(self._visit, workspace.errors))
            fields = _Parameters.from_address(int(parameters.this))
            fields.cb_func = ctypes.cast(callback, ctypes.c_void_p)
        elif workspace.settings.nodes < math.inf or workspace.settings.depth is not None:
            raise ValueError(
                "The options node_lim and depth_lim need GLPK's callback, which this build of "
                "swiglpk does not expose. Use time_limit instead."
            )
        before = glpk.glp_get_it_cnt(workspace.handle)
        code: int = glpk.glp_intopt(workspace.handle, parameters)
        workspace.iterations += max(glpk.glp_get_it_cnt(workspace.handle) - before, 0)
        workspace.raise_pending()
        return code

    def _visit(self, tree: int) -> None:
        """Answer one of GLPK's calls. `tree` is the address of its ``glp_tree``."""
        reason = self._library.glp_ios_reason(tree)
        if reason == glpk.GLP_ISELECT:
            self._before_selecting(tree)
        elif reason == glpk.GLP_IBRANCH:
            self._before_branching(tree)
        if self.stopped is not None or self._workspace.errors:
            self._library.glp_ios_terminate(tree)

    def _before_selecting(self, tree: int) -> None:
        best_node = self._library.glp_ios_best_node(tree)
        bound = self._library.glp_ios_node_bound(tree, best_node)
        tighter = min if self._workspace.problem.maximise else max
        self.bound = tighter(self.bound, bound)
        if self._gap_is_closed(tree):
            self.stopped = GlpkResult(OPTIMAL, "The gap is within abs_gap.")

    def _before_branching(self, tree: int) -> None:
        if self._workspace.nodes >= self._node_limit:
            self.stopped = GlpkResult(TerminationCondition.iterationLimit, "node_lim was reached.")
        elif self._descend(tree) > self._depth_limit:
            self.stopped = GlpkResult(
                TerminationCondition.iterationLimit,
                f"The search tree is {self._depth_limit} levels deep. "
                "Bound the integer variables, or raise the option depth_lim.",
            )
        else:
            self._workspace.nodes += 1

    def _descend(self, tree: int) -> int:
        """Count this branching, and return the depth after it.

        When one branch is hopeless, GLPK tightens the node in place. That counts as a level.
        """
        node = self._library.glp_ios_curr_node(tree)
        level: int = self._library.glp_ios_node_level(tree, node)
        if (node, level) != self._last_node_and_level:
            self._last_node_and_level = (node, level)
            self._branchings_at_node = 0
        self._branchings_at_node += 1
        return level + self._branchings_at_node

    def _gap_is_closed(self, tree: int) -> bool:
        gap = self._workspace.settings.abs_gap
        if gap is None:
            return False
        problem = self._library.glp_ios_get_prob(tree)
        return bool(
            self._library.glp_mip_status(problem) == glpk.GLP_FEAS
            and abs(self._library.glp_mip_obj_val(problem) - self.bound) <= gap
        )
