"""The weighted max-min problem (20).

::

    maximise    nu
    subject to  w_i * alpha_i >= nu,  and the other rows of (21)

With unit weights this is Werners's (6). With z0 and z1 given it is Zimmermann's method, and with
z0 = 0 that of Tanaka, Okuda and Asai. Only the smallest grade counts, so the answer may be
dominated.
"""

from __future__ import annotations

from collections.abc import Mapping

from pyomo.core.base import TransformationFactory

from pyomo_fuzzy.formulation.options import GRADING, SOLVING, Options, config_for
from pyomo_fuzzy.formulation.session import Session
from pyomo_fuzzy.formulation.stage import EMPHASIS, Stage
from pyomo_fuzzy.methods.base import Method, graded_answer, proven_nu_star
from pyomo_fuzzy.methods.transformation import FuzzyTransformation
from pyomo_fuzzy.results.build import Answer


def run(session: Session, options: Options) -> Answer:
    """Solve (20)."""
    return graded_answer(session, session.best_level, **proven_nu_star(session))


METHOD = Method(GRADING, run)


@TransformationFactory.register("fuzzy.max_min", doc="Maximise the smallest weighted grade.")
class MaxMinTransformation(FuzzyTransformation):
    """Rewrite a model into problem (20)."""

    _METHOD = "max_min"
    CONFIG = config_for("fuzzy.max_min", (*GRADING, *SOLVING))

    def _formulate(self, session: Session, options: Options) -> tuple[Stage, Mapping[str, float]]:
        return session.graded("(20)", on_level=EMPHASIS), {}
