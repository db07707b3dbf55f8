"""Every call on random mixes of features, against an oracle that shares no code with the package.

PYOMO_FUZZY_SEED moves the draws to other seeds, and PYOMO_FUZZY_EXAMPLES sets their number.
"""

import os

import pytest

from tests.mixes.checks import check
from tests.mixes.draws import draw
from tests.support.solvers import named

SOLVERS = ["default"] * 4 + ["glpk_direct by name"] * 2 + ["cbc", "scip_direct", "gurobi_direct"]
COUNT = 5 * int(os.environ.get("PYOMO_FUZZY_EXAMPLES", "40"))
FIRST = COUNT * int(os.environ.get("PYOMO_FUZZY_SEED", "0"))


@pytest.mark.parametrize("seed", range(FIRST, FIRST + COUNT))
def test_a_mix_of_features_gives_what_the_definitions_say(seed):
    case = draw(seed, SOLVERS)
    check(case, named(case.solver))
