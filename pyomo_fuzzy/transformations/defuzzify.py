"""``fuzzy.defuzzify``: reading a model's fuzzy data for good, and nothing else."""

from typing import Any

from pyomo.core.base import TransformationFactory
from pyomo.core.base.block import BlockData

from pyomo_fuzzy.algebra.blocks import check_is_model
from pyomo_fuzzy.methods.options import Options, parse
from pyomo_fuzzy.methods.solving import READING, all_options
from pyomo_fuzzy.modeling.extremes import copy_of
from pyomo_fuzzy.transformations.reversible import ReversibleTransformation, config_of


@TransformationFactory.register("fuzzy.defuzzify", doc="Replace fuzzy data by a crisp reading.")
class DefuzzifyTransformation(ReversibleTransformation):
    """``fuzzy.defuzzify``, which leaves a model that any solver takes. Soft rows stay soft.

    Its options are `uncertainty` and `confidence`.
    """

    CONFIG = config_of("fuzzy.defuzzify", READING)
    _METHOD = "defuzzify"

    def create_using(self, model: BlockData, **options: Any) -> BlockData:
        """Return a copy of `model` with its fuzzy data read."""
        checked = self._parse(options)
        check_is_model(model)
        copy = copy_of(model, {})
        self._rewrite(copy, checked, is_copy=True)
        return copy

    def _check(self, options: Options) -> Options:
        return parse(options, READING, "fuzzy.defuzzify", all_options())
