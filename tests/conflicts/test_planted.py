"""Public energy models with wrong inputs whose place is known, from PYOMO_FUZZY_MPS/planted.

Each file has a sound model's variables and rows by name, and for each case those that differ.
"""

import json
import lzma
import os
from pathlib import Path

import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf


def member_of(m, ctype, key):
    """Return the component that a key such as ``["flow", "gas", 3]`` names, and the index."""
    name, *index = json.loads(key)
    name = f"{ctype.__name__}_{name}"
    if m.component(name) is None:
        m.add_component(name, ctype(pyo.Any, dense=False) if ctype is pyo.Var else ctype(pyo.Any))
    return m.component(name), index[0] if len(index) == 1 else tuple(index) or "only"


def build(variables, rows):
    """Return the model, and its members by ``("variable", key)`` and ``("row", key)``."""
    m = pyo.ConcreteModel()
    members = {}
    for key, entry in variables.items():
        if entry is not None:
            lower, upper, is_fixed, domain = entry
            component, index = member_of(m, pyo.Var, key)
            variable = members["variable", key] = component[index]
            variable.domain = getattr(pyo, domain)
            if is_fixed:
                variable.fix(lower, skip_validation=True)
            else:
                variable.bounds = (lower, upper)
    for key, entry in rows.items():
        if entry is not None and any(entry[2].values()) and entry[:2] != [None, None]:
            lower, upper, terms = entry
            component, index = member_of(m, pyo.Constraint, key)
            body = sum(a * members["variable", name] for name, a in terms.items())
            component[index] = body == lower if lower == upper else (lower, body, upper)
            members["row", key] = component[index]
    return m, members


def cases():
    """Yield each wrong model, with the ids of the members that hold each of its errors."""
    folder = os.environ.get("PYOMO_FUZZY_MPS")
    paths = sorted(Path(folder, "planted").glob("*.json.xz")) if folder else []
    if not paths:
        pytest.skip("the folder in PYOMO_FUZZY_MPS has no planted/*.json.xz")
    for path in paths:
        sound = json.loads(lzma.decompress(path.read_bytes()))
        for case in sound["cases"].values():
            m, members = build(sound["variables"] | case["variables"], sound["rows"] | case["rows"])
            yield m, [{id(members.get(tuple(key))) for key in error} for error in case["errors"]]


def names(suspects, error):
    return any(id(suspect.component) in error for suspect in suspects)


def test_a_wrong_input_is_mostly_first_and_nearly_always_among_three():
    first = []
    among_three = []
    among_three_of_several = []
    for m, errors in cases():
        diagnosis = pf.diagnose(m, fixes=False)
        if len(errors) == 1:
            first.append(names(diagnosis.suspects[:1], errors[0]))
            among_three.append(names(diagnosis.suspects[:3], errors[0]))
        else:
            leading = [s for conflict in diagnosis.conflicts for s in conflict.suspects[:3]]
            among_three_of_several += [names(leading, error) for error in errors]
    print(f"First {sum(first)}, among three {sum(among_three)}, of {len(first)}")
    assert len(first) == 36
    assert sum(first) >= 28
    assert sum(among_three) >= 34
    assert among_three_of_several.count(False) <= 1
