"""What the transformations share: their options, and the token that undoes them."""

from collections.abc import Iterable
from typing import Any, ClassVar

from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.timing import TransformationTimer
from pyomo.core.base import Transformation
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.transformation import ReverseTransformationToken

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.algebra.disjuncts import DisjunctTree
from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError, model_name
from pyomo_fuzzy.methods.options import Option, Options, overridden
from pyomo_fuzzy.methods.solving import all_options
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.undo import Journal


def config_of(name: str, options: Iterable[Option]) -> ConfigDict:
    """Return the `CONFIG` of the transformation that is registered as `name`."""
    config = ConfigDict(name)
    for option in options:
        config.declare(option.name, ConfigValue(None, option.check, option.description))
    config.declare("reverse", ConfigValue(description="The token that apply_to returned"))
    return config


class ReversibleTransformation(Transformation):
    """Makes a model crisp. A subclass checks options, says what else to write, and takes it back.

    A token's ``reverse_dict`` has the record of the fuzzy data under ``"reading"``, beside what
    the subclass puts there. Pickled tokens hold these keys.
    """

    CONFIG: ClassVar[ConfigDict]
    _METHOD: ClassVar[str]

    def apply_to(self, model: BlockData, **options: Any) -> ReverseTransformationToken | None:
        """Rewrite `model` in place, and return a token that undoes it, once.

        After an error or Ctrl-C the model is as it was.

        Parameters
        ----------
        model
            A constructed model or block.
        **options
            The transformation's options, as for `solve`. Or ``reverse=token``, alone, to restore
            the model that the token came from.
        """
        timer = TransformationTimer(self, "in-place")
        token = self._apply_to(model, **options)
        timer.report()
        return token

    def _apply_to(self, model: BlockData, **options: Any) -> ReverseTransformationToken | None:
        token = options.pop("reverse", None)
        if token is None:
            return self._rewrite(model, self._parse(options), is_copy=False)
        others = [name for name, setting in options.items() if setting is not None]
        if others:
            raise FuzzyOptionError(f"{others[0]} was given with reverse. Give reverse alone.")
        is_token = isinstance(token, ReverseTransformationToken)
        if not (is_token and isinstance(self, token.transformation)):
            raise FuzzyOptionError(
                f"reverse={token!r} is not a token of fuzzy.{self._METHOD}. Pass what its "
                "apply_to returned."
            )
        # The reversal is made of undo steps, as these all run to the end even under Ctrl-C.
        with Journal() as journal, journal:
            self._reverse_on_exit(model, token, journal)
        return None

    def _parse(self, options: dict[str, Any]) -> Options:
        """Return the checked `options`, on top of any defaults that were set in `CONFIG`."""
        nested = options.pop("options", {})  # Pyomo's other way to pass them.
        given = {
            name: setting
            for name, setting in {**nested, **options}.items()
            if setting is not None or name not in self.CONFIG
        }
        defaults = {name: setting for name, setting in self.CONFIG.items() if name != "reverse"}
        return self._check(overridden(defaults, given, all_options()))

    def _check(self, options: Options) -> Options:
        raise NotImplementedError

    def _rewrite(
        self, model: BlockData, options: Options, *, is_copy: bool
    ) -> ReverseTransformationToken:
        with Journal() as journal, defuzzify.apply(model, options, journal) as crisp:
            if is_copy:
                _check_lie_within(model, crisp.rewritten)
            written = self._write(crisp, journal, is_copy=is_copy)
            contents = {**written, "reading": crisp.record}
            token = ReverseTransformationToken(type(self), model, [], contents)
            crisp.keep(journal)
        return token

    def _write(
        self, crisp: defuzzify.CrispModel, journal: Journal, *, is_copy: bool
    ) -> dict[str, Any]:
        """Change the crisp model further, and return what the token must hold of that."""
        return {}

    def _reverse_on_exit(
        self, model: BlockData, token: ReverseTransformationToken, journal: Journal
    ) -> None:
        """Check that `token` can be undone, and have `journal` undo it when it closes."""
        reading = token.reverse_dict.get("reading")
        if reading is None:
            return
        crisp = defuzzify.CrispModel(model, reading)
        if not crisp.is_applied:
            raise spent_token(model)
        if token.reverse_dict.get("block") is None:  # A later transformation would rely on it.
            record.check_not_transformed(model)
        check_not_reformulated(model, crisp.rewritten)
        journal.record(crisp.take_out)


def _check_lie_within(copy: BlockData, rewritten: Iterable[ComponentData]) -> None:
    """Refuse to rewrite a row of the original, which `copy` may reach through a Reference."""
    for member in rewritten:
        if not any(block is copy for block in enclosing_blocks(member.parent_block())):
            raise FuzzyModelError(
                f"'{member.name}' has fuzzy data and lies outside what was copied, and the "
                "original must not change. Copy a block that holds it, or use apply_to."
            )


def check_not_reformulated(model: BlockData, parts: Iterable[ComponentData]) -> None:
    """Refuse to take back `parts` of a disjunct that a GDP transformation has copied."""
    tree = DisjunctTree(model)
    for part in parts:
        for disjunct in tree.conditions(part):
            if disjunct.transformation_block and disjunct.transformation_block.active:
                raise FuzzyModelError(
                    f"A GDP transformation has since copied the rows of '{disjunct.name}', so "
                    "they cannot be taken back. Use create_using to keep the original."
                )


def spent_token(model: BlockData) -> FuzzyOptionError:
    """Return the error for a token that does not stand for the present state of `model`."""
    return FuzzyOptionError(
        f"This reverse token has been used already, or is not from {model_name(model)}. "
        "Pass the token from that model's latest apply_to."
    )
