"""`describe`, which shows what is soft before anything is solved."""

from pyomo.core.base.block import BlockData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.results.description import Description
from pyomo_fuzzy.undo import Journal


def describe(model: BlockData) -> Description:
    """Show which rows of a model are soft, and why the rest are hard.

    No solver runs, and the model is left as it is. Fuzzy data that no transformation has read
    count at their expected values.

    Parameters
    ----------
    model
        A Pyomo model or block. Its disjuncts and deactivated parts are covered too.

    Returns
    -------
    Description
        A line for each constraint component and softened variable: how many members are soft,
        the range of their tolerances, importances, priorities and penalties, and the reasons of
        the hard ones. The components of one name in an indexed block share a line. It prints,
        shows as HTML in a notebook, and has ``to_frame()``.

    Raises
    ------
    FuzzyModelError
        If `model` is not a Pyomo model or block, or a declaration is not valid.
    """
    with Journal() as journal, defuzzify.apply(model, {}, journal) as crisp:
        return Description(model, crisp.grouping)
