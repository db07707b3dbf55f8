"""Fuzzy data to numbers, and what a call found back into the modeller's terms.

`apply` makes a model crisp for the length of a call, and `CrispModel.invert` translates what the
call finds. Only the entry points of the package use this folder, and only by the names below.
Everything between them sees an ordinary model.
"""

from pyomo_fuzzy.defuzzify.crisp_model import CrispModel, apply, apply_to_row
from pyomo_fuzzy.defuzzify.readings import check_confidence, check_uncertainty

__all__ = ["CrispModel", "apply", "apply_to_row", "check_confidence", "check_uncertainty"]
