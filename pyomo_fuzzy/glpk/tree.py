"""A callback that watches GLPK's search tree: its bound, its size, and reasons to stop.

swiglpk cannot set a callback, so this one is installed through ctypes.
"""

import ctypes
import functools
from typing import Any

import swiglpk as glpk
from pyomo.contrib.solver.common.results import TerminationCondition

from .verdict import OPTIMAL
from .workspace import Workspace, shielded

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
    pointer, integer, real = ctypes.c_void_p, ctypes.c_int, ctypes.c_double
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
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return library


class Watcher:
    """Follows one call of ``glp_intopt``.

    Attributes
    ----------
    bound
        The best bound seen, starting from that of the relaxation.
    stopped
        The termination condition and the message, if the watcher ended the search.
    """

    def __init__(self, workspace: Workspace, bound: float, nodes: float, depth: float) -> None:
        self.bound = bound
        self.stopped: tuple[TerminationCondition, str] | None = None
        self._workspace = workspace
        self._nodes = nodes
        self._depth = depth
        self._place = (0, 0)
        self._repeats = 0
        self._library = _library()

    def search(self, parameters: Any) -> int:
        """Run ``glp_intopt`` and return its code."""
        workspace = self._workspace
        if self._library is not None:
            callback = _Callback(shielded(self._visit, workspace.errors))
            fields = _Parameters.from_address(int(parameters.this))
            fields.cb_func = ctypes.cast(callback, ctypes.c_void_p)
        elif workspace.settings.nodes < float("inf") or workspace.settings.depth is not None:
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
        library, workspace = self._library, self._workspace
        reason = library.glp_ios_reason(tree)
        if reason == glpk.GLP_ISELECT:
            bound = library.glp_ios_node_bound(tree, library.glp_ios_best_node(tree))
            self.bound = (min if workspace.problem.maximise else max)(self.bound, bound)
            if self._gap_is_closed(tree):
                self.stopped = OPTIMAL, "The gap is within abs_gap."
        elif reason == glpk.GLP_IBRANCH:
            if workspace.nodes >= self._nodes:
                self.stopped = TerminationCondition.iterationLimit, "node_lim was reached."
            elif self._descend(tree) > self._depth:
                self.stopped = (
                    TerminationCondition.iterationLimit,
                    f"The search tree is {self._depth} levels deep. "
                    "Bound the integer variables, or raise the option depth_lim.",
                )
            else:
                workspace.nodes += 1
        if self.stopped or workspace.errors:
            library.glp_ios_terminate(tree)

    def _descend(self, tree: int) -> int:
        """Return the depth after this branching.

        When one branch is hopeless, GLPK tightens the node in place. That counts as a level.
        """
        node = self._library.glp_ios_curr_node(tree)
        level: int = self._library.glp_ios_node_level(tree, node)
        self._repeats = self._repeats + 1 if (node, level) == self._place else 1
        self._place = node, level
        return level + self._repeats

    def _gap_is_closed(self, tree: int) -> bool:
        gap = self._workspace.settings.abs_gap
        if gap is None:
            return False
        problem = self._library.glp_ios_get_prob(tree)
        return bool(
            self._library.glp_mip_status(problem) == glpk.GLP_FEAS
            and abs(self._library.glp_mip_obj_val(problem) - self.bound) <= gap
        )
