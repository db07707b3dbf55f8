"""One GLPK problem object, from its loading to its deletion, with its log and its clock."""

from __future__ import annotations

import ctypes
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, TextIO

import numpy as np
import swiglpk as glpk
from numpy.typing import NDArray

from pyomo_fuzzy.numerics import Floats

from .arrays import Arrays
from .options import INT_MAX, MILLISECONDS, Settings


class Workspace:
    """A context that owns a GLPK problem and takes over GLPK's output.

    Attributes
    ----------
    handle
        The ``glp_prob``, valid inside the context.
    errors
        Exceptions raised inside callbacks, to be raised once GLPK has returned.
    """

    def __init__(self, problem: Arrays, settings: Settings, streams: Sequence[TextIO]) -> None:
        self.problem = problem
        self.settings = settings
        self.handle: glpk.glp_prob | None = None
        self.errors: list[BaseException] = []
        self.log: list[str] = []
        self.iterations = 0
        self.nodes = 0
        self._streams = streams
        self._deadline = time.monotonic() + settings.seconds

    def __enter__(self) -> Workspace:
        # GLPK does not count its reference to the hook.
        self._hook = safe_callback(self.write, self.errors) if self._streams else self.log.append
        self._previous_term_out = glpk.glp_term_out(glpk.GLP_ON)
        try:
            glpk.glp_term_hook(self._hook)
            self.handle = glpk.glp_create_prob()
            self._load()
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._close()
        if kind is None:
            self.raise_pending()

    def _close(self) -> None:
        handle = self.handle
        self.handle = None
        try:
            if handle is not None:
                glpk.glp_delete_prob(handle)
        finally:
            glpk.glp_term_hook(None)
            glpk.glp_term_out(self._previous_term_out)
            del self._hook

    def write(self, text: str) -> None:
        """Add `text` to the log, and to the streams that ``tee`` names."""
        self.log.append(text)
        for stream in self._streams:
            stream.write(text)
            if text.endswith("\n"):
                stream.flush()

    def raise_pending(self) -> None:
        """Raise the first exception that a callback caught, if any."""
        if self.errors:
            raise self.errors[0]

    def milliseconds_left(self) -> int:
        """Return what is left of the time limit, as GLPK's ``tm_lim``."""
        seconds = max(self._deadline - time.monotonic(), 0)
        return int(min(MILLISECONDS * seconds, INT_MAX))

    def scale(self, on: bool) -> None:
        """Scale the matrix by powers of two, which adds no rounding, or remove the scaling."""
        if on and self.problem.matrix.nnz:
            glpk.glp_scale_prob(self.handle, glpk.GLP_SF_GM | glpk.GLP_SF_EQ | glpk.GLP_SF_2N)
        else:
            glpk.glp_unscale_prob(self.handle)

    def set_objective(self, problem: Arrays) -> None:
        """Take the objective from `problem`, which has the same rows and columns."""
        self.problem = problem
        glpk.glp_set_obj_dir(self.handle, glpk.GLP_MAX if problem.maximise else glpk.GLP_MIN)
        # Column 0 stands for the constant term.
        for j, cost in enumerate([problem.offset, *problem.cost.tolist()]):
            glpk.glp_set_obj_coef(self.handle, j, cost)

    def set_bounds(self, problem: Arrays) -> None:
        """Take the columns' bounds from `problem`, which is otherwise the same."""
        self.problem = problem
        _load_bounds(self.handle, glpk.glp_set_col_bnds, problem.lower, problem.upper)

    def _load(self) -> None:
        problem = self.problem
        handle = self.handle
        if len(problem.row_lower):  # GLPK aborts on adding none.
            glpk.glp_add_rows(handle, len(problem.row_lower))
        if len(problem.lower):
            glpk.glp_add_cols(handle, len(problem.lower))
        _load_bounds(handle, glpk.glp_set_row_bnds, problem.row_lower, problem.row_upper)
        self.set_bounds(problem)
        self.set_objective(problem)
        entries = problem.matrix.tocoo()
        glpk.glp_load_matrix(
            handle,
            int(entries.nnz),
            _c_array(glpk.intArray, np.intc, entries.row + 1),
            _c_array(glpk.intArray, np.intc, entries.col + 1),
            _c_array(glpk.doubleArray, np.double, entries.data),
        )


def set_fields(parameters: glpk.glp_smcp | glpk.glp_iocp, values: Mapping[str, Any]) -> None:
    """Set the fields of one of GLPK's parameter structures."""
    for name, value in values.items():
        setattr(parameters, name, value)


def _load_bounds(
    handle: glpk.glp_prob, set_bounds: Callable[..., None], lower: Floats, upper: Floats
) -> None:
    """Call `set_bounds` for each row or each column, which GLPK numbers from 1."""
    bounds = zip(_bound_types(lower, upper), lower.tolist(), upper.tolist(), strict=True)
    for k, (kind, low, high) in enumerate(bounds, 1):
        set_bounds(handle, k, kind, low, high)


def _bound_types(lower: Floats, upper: Floats) -> list[int]:
    has_lower = np.isfinite(lower)
    has_upper = np.isfinite(upper)
    kinds: list[int] = np.select(
        [lower == upper, has_lower & has_upper, has_lower, has_upper],
        [glpk.GLP_FX, glpk.GLP_DB, glpk.GLP_LO, glpk.GLP_UP],
        glpk.GLP_FR,
    ).tolist()
    return kinds


def _c_array(array_type: type, dtype: type[np.generic], values: NDArray[Any]) -> Any:
    """Copy `values` into a SWIG array from index 1. swiglpk's own converters corrupt memory."""
    source = np.ascontiguousarray(values, dtype=dtype)
    array = array_type(len(source) + 1)
    ctypes.memmove(int(array.cast()) + source.itemsize, source.ctypes.data, source.nbytes)
    return array


def safe_callback(
    function: Callable[[Any], None], errors: list[BaseException]
) -> Callable[[Any], None]:
    """Return a callback that calls `function`, and appends to `errors` instead of raising.

    An exception cannot pass through C, which would print it and carry on. A ``try`` in a plain
    function is not enough, because a pending Ctrl-C is raised on entry, before the ``try``. A
    generator is resumed inside its ``try``.
    """

    def serve() -> Generator[None, Any, None]:
        while True:
            try:
                while True:
                    function((yield))
            except GeneratorExit:
                return
            except BaseException as error:
                errors.append(error)

    server = serve()
    next(server)
    return server.send
