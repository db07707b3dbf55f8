"""The repair in which the fewest rows give, and among those the one of least cost.

A binary variable can tell whether a row gives only through a big M, and one that is too small
would hide the best repair. So a row gets one only if it is proven: by the row's tolerance, by the
bounds of its variables, or by the cost of a plan in hand. The other rows are counted through
*cores*: sets of rows of which at least one must give. The least set that meets every known core
is tried, and if it gives no plan, that shows further cores (implicit hitting sets).
"""

from pyomo_fuzzy.methods.options import Options
from pyomo_fuzzy.methods.repair.counting.cheapest import cheapest_of_that_count
from pyomo_fuzzy.methods.repair.counting.cores import Cores
from pyomo_fuzzy.methods.repair.counting.fewest import least_count
from pyomo_fuzzy.methods.repair.counting.rows import CountedRows
from pyomo_fuzzy.methods.steps.fairness import Reached
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.stages.utilities import Utilities
from pyomo_fuzzy.undo import Journal


def fewest_rows(session: Session, costs: Utilities, options: Options) -> Reached:
    """Make least the total importance of the rows that give, and then their total cost."""
    counted = CountedRows(session, costs, options)
    if not counted.giving(counted.start).any():
        return Reached(counted.start, counted.exact(counted.all))
    with Journal() as journal, journal:
        cores = Cores(counted, journal)
        fewest = least_count(counted, cores)
        solution, kept = cheapest_of_that_count(counted, cores, fewest)
    return Reached(solution.resting_on(fewest.proof), kept)
