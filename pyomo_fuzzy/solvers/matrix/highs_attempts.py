"""The options with which HiGHS is run on a model, in the order in which they are tried."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pyomo_fuzzy.solvers.families import HIGHS
from pyomo_fuzzy.solvers.matrix.protocol import Hints

#: The simplex iterations for each row in a brief try. A model that is nearly feasible needs fewer,
#: and is then done long before interior point would be. On any other, the try is wasted.
_BRIEF = 0.9

#: Sub-MIPs and restarts take most of the time of a proof, and find nothing beside a good start.
ONLY_PROVE = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
}

#: A restart drops the pieces of a MIP that are settled, and a few nodes often settle the rest.
_TRIAL = {"mip_max_nodes": 5, "mip_allow_restart": True}

#: A MIP that needs few nodes spends most of its time in sub-MIPs and restarts, and one kind of
#: sub-MIP finds its optimum as well. A harder one gains from them all, so this try is brief.
_FEW_NODES = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_max_nodes": 5000,
}

#: The limits that HiGHS reports as it does that on nodes. With one of them there is no brief try.
_COUNTED_LIMITS = {
    "mip_max_nodes",
    "mip_max_stall_nodes",
    "mip_max_leaves",
    "mip_max_improving_sols",
}


class Attempt(NamedTuple):
    """Options for one run, and the status of a limit of theirs at which the next takes over."""

    options: Mapping[str, Any]
    gives_way_at: str | None = None


def lp_attempts(hints: Hints, height: int, *, is_warm: bool) -> list[Attempt]:
    """Return the ways to solve an LP: the quickest, plain simplex, and the second tries."""
    simplex = {"solver": "simplex"}
    attempts = []
    if hints.is_far and not hints.falls_apart:
        if hints.is_flat:
            limit = {"simplex_iteration_limit": int(_BRIEF * height)}
            attempts.append(Attempt({**simplex, **limit}, "kIterationLimit"))
        attempts.append(Attempt({"solver": "ipm"}))
    elif is_warm:
        attempts.append(Attempt(simplex))  # from the last basis, which a failure drops
    attempts.append(Attempt(simplex))
    attempts += [Attempt({**simplex, **options}) for options in HIGHS.second_tries]
    return attempts


def mip_attempts(hints: Hints, users_options: Mapping[str, Any]) -> list[Attempt]:
    """Return the ways to solve a MIP: a brief one, the usual one, and the second tries."""
    usual: dict[str, Any] = {"solver": "choose"}
    if hints.gap:
        usual["mip_rel_gap"] = hints.gap
    if hints.absolute_gap:
        usual["mip_abs_gap"] = hints.absolute_gap
    has_good_start = hints.start is not None and hints.is_start_good
    if has_good_start:
        usual.update(ONLY_PROVE)
    if hints.is_trial:
        usual.update(_TRIAL)
    if hints.most_nodes is not None:
        usual["mip_max_nodes"] = hints.most_nodes

    attempts = [Attempt(usual)]
    if not (has_good_start or _COUNTED_LIMITS & {*usual, *users_options}):
        attempts.insert(0, Attempt({**usual, **_FEW_NODES}, "kSolutionLimit"))
    for options in HIGHS.second_tries:
        # Some versions of HiGHS drop integrality when they are told which LP solver to use.
        if "solver" not in options:
            attempts.append(Attempt({**usual, **options}))
    return attempts
