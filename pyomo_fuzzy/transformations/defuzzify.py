"""``fuzzy.defuzzify``: reading a model's fuzzy data for good, and nothing else."""

from collections.abc import Iterable
from typing import Any

from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.timing import TransformationTimer
from pyomo.core.base import Transformation, TransformationFactory
from pyomo.core.base.transformation import ReverseTransformationToken

from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError, model_name
from pyomo_fuzzy.methods.options import READING, Options, overridden, parse
from pyomo_fuzzy.methods.solving import all_options
from pyomo_fuzzy.problem import fuzzy_record, guards, record
from pyomo_fuzzy.problem.fuzzy_data import defuzzified
from pyomo_fuzzy.undo import Journal


@TransformationFactory.register("fuzzy.defuzzify", doc="Replace fuzzy data by a crisp reading.")
class DefuzzifyTransformation(Transformation):
    """``fuzzy.defuzzify``, which leaves a model that any solver takes. Soft rows stay soft."""

    CONFIG = ConfigDict("fuzzy.defuzzify")
    for _option in READING:
        CONFIG.declare(_option.name, ConfigValue(None, _option.check, _option.description))
    CONFIG.declare("reverse", ConfigValue(description="The token that apply_to returned"))

    def apply_to(self, model: Any, **options: Any) -> ReverseTransformationToken | None:
        """Read the fuzzy data of `model` in place, and return a token that undoes it, once.

        After an error or Ctrl-C the model is as it was.

        Parameters
        ----------
        model
            A constructed model or block.
        **options
            `uncertainty` and `confidence`, as for `solve`. Or ``reverse=token``, alone.
        """
        timer = TransformationTimer(self, "in-place")
        token = self._apply_to(model, **options)
        timer.report()
        return token

    def create_using(self, model: Any, **options: Any) -> Any:
        """Return a copy of `model` with its fuzzy data read."""
        checked = self._parse(options)
        guards.check_is_model(model)
        self._read(twin := model.clone(), checked, is_copy=True)
        return twin

    def _apply_to(self, model: Any, **options: Any) -> ReverseTransformationToken | None:
        if (token := options.pop("reverse", None)) is None:
            return self._read(model, self._parse(options))
        if others := [name for name, setting in options.items() if setting is not None]:
            raise FuzzyOptionError(f"{others[0]} was given with reverse. Give reverse alone.")
        is_token = isinstance(token, ReverseTransformationToken)
        if not (is_token and isinstance(self, token.transformation)):
            raise FuzzyOptionError(
                f"reverse={token!r} is not a token of fuzzy.defuzzify. Pass what its apply_to "
                "returned."
            )
        with Journal() as journal, journal:
            reverse_on_exit(model, token, journal)
        return None

    def _parse(self, options: dict[str, Any]) -> Options:
        options = {**options.pop("options", {}), **options}  # Pyomo's other way to pass them.
        given = {name: x for name, x in options.items() if x is not None or name not in self.CONFIG}
        options = overridden({o.name: self.CONFIG[o.name] for o in READING}, given, READING)
        return parse(options, READING, "fuzzy.defuzzify", all_options())

    def _read(
        self, model: Any, options: Options, is_copy: bool = False
    ) -> ReverseTransformationToken:
        with Journal() as journal, defuzzified(model, options, journal) as entry:
            if is_copy:
                check_is_copied(model, entry)
            token = ReverseTransformationToken(type(self), model, [], {"reading": entry})
            journal.keep()
        return token


def check_is_copied(copy: Any, entry: fuzzy_record.Record | None) -> None:
    """Refuse a reading of `copy` that reaches a row of the original through a Reference."""
    for member, _, _ in entry["edits"] if entry else ():
        if not any(block is copy for block in guards.lineage(member.parent_block())):
            raise FuzzyModelError(
                f"'{member.name}' has fuzzy data and lies outside what was copied, and the "
                "original must not change. Copy a block that holds it, or use apply_to."
            )


def check_not_reformulated(model: Any, parts: Iterable[Any]) -> None:
    """Refuse to take back `parts` of a disjunct that a GDP transformation has copied."""
    for part in parts:
        for disjunct in guards.disjuncts_around(part, model):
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
        raise FuzzyOptionError(
            f"This reverse token has been used already, or is not from {model_name(model)}. "
            "Pass the token from that model's latest apply_to."
        )
    if token.reverse_dict.get("block") is None:  # A later transformation relies on the reading.
        record.check_not_transformed(model)
    check_not_reformulated(model, (member for member, _, _ in entry["edits"]))
    journal.record(fuzzy_record.take_out, model, entry)
