"""``fuzzy.defuzzify``: reading a model's fuzzy data for good, and nothing else."""

from collections.abc import Iterable
from typing import Any

from pyomo.core.base import TransformationFactory
from pyomo.core.base.transformation import ReverseTransformationToken

from pyomo_fuzzy.algebra.blocks import check_is_model, disjuncts_around
from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.methods.options import READING, Options, parse
from pyomo_fuzzy.methods.solving import all_options
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.transformations.reversible import ReversibleTransformation, config_of, spent_token
from pyomo_fuzzy.undo import Journal


@TransformationFactory.register("fuzzy.defuzzify", doc="Replace fuzzy data by a crisp reading.")
class DefuzzifyTransformation(ReversibleTransformation):
    """``fuzzy.defuzzify``, which leaves a model that any solver takes. Soft rows stay soft.

    Its options are `uncertainty` and `confidence`.
    """

    CONFIG = config_of("fuzzy.defuzzify", READING)
    _METHOD = "defuzzify"

    def create_using(self, model: Any, **options: Any) -> Any:
        """Return a copy of `model` with its fuzzy data read."""
        checked = self._parse(options)
        check_is_model(model)
        self._rewrite(twin := model.clone(), checked, is_copy=True)
        return twin

    def _check(self, options: Options) -> Options:
        return parse(options, READING, "fuzzy.defuzzify", all_options())

    def _reverse(self, model: Any, token: ReverseTransformationToken) -> None:
        with Journal() as journal, journal:
            reverse_on_exit(model, token, journal)


def check_not_reformulated(model: Any, parts: Iterable[Any]) -> None:
    """Refuse to take back `parts` of a disjunct that a GDP transformation has copied."""
    for part in parts:
        for disjunct in disjuncts_around(part, model):
            if disjunct.transformation_block and disjunct.transformation_block.active:
                raise FuzzyModelError(
                    f"A GDP transformation has since copied the rows of '{disjunct.name}', so "
                    "they cannot be taken back. Use create_using to keep the original."
                )


def reverse_on_exit(model: Any, token: ReverseTransformationToken, journal: Journal) -> None:
    """Take back any reading that `token` stands for when `journal` closes, even under Ctrl-C."""
    if (reading := token.reverse_dict.get("reading")) is None:
        return
    if (entry := fuzzy_record.record_on(model)) is None or entry is not reading:
        raise spent_token(model)
    if token.reverse_dict.get("block") is None:  # A later transformation relies on the reading.
        record.check_not_transformed(model)
    check_not_reformulated(model, (member for member, _, _ in entry["edits"]))
    journal.record(fuzzy_record.take_out, model, entry)
