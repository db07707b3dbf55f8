"""Everything about a model or a solver that a call might damage."""

import io

import pyomo.environ as pyo
from pyomo.common.config import ConfigDict
from pyomo.core.base.block import SubclassOf


def of_model(m, values=True):
    """With ``values=False`` it leaves out the variables' values, which a solve is meant to set."""
    state = []
    for block in [m, *m.component_data_objects(SubclassOf(pyo.Block))]:
        state.append((block.name, block.active, sorted(vars(block))))
        for component in block.component_objects(descend_into=False):
            state.append((component.name, id(component), component.active))
            state.append(_softness(component))
            if component.ctype is pyo.Suffix:
                state.append((component.direction, [(k.name, v) for k, v in component.items()]))
            if component.ctype is pyo.Param:
                component.pprint(ostream=(text := io.StringIO()))
                state.append(text.getvalue())
        for row in block.component_data_objects(
            (pyo.Constraint, pyo.Objective), descend_into=False
        ):
            state.append((row.name, row.active, id(row.expr), str(row.expr)))
        for x in block.component_data_objects(pyo.Var, descend_into=False):
            state.append((x.name, str(x.lower), str(x.upper), x.fixed, str(x.domain)))
            state.append((x.value, x.stale) if values else None)
    state.append((id(m.solutions), len(m.solutions), len(m.solutions.symbol_map)))
    return state


def _softness(component):
    entry = vars(component).get("_pyomo_fuzzy")
    return entry and (id(entry["default"]), {i: id(d) for i, (_, d) in entry["members"].items()})


def of_solver(solver):
    state = {}
    for name, held in vars(solver).items():
        if isinstance(held, ConfigDict):
            state[name] = (id(held), repr(held.value()))
        elif isinstance(held, dict):
            state[name] = (id(held), [(id(k), id(v)) for k, v in held.items()])
        else:
            state[name] = id(held)
    return state
