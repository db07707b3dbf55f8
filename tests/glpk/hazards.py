"""Inputs that would abort or mislead GLPK. As a program, this reports how each one ends."""

import json
import math
import sys

import pyomo.environ as pyo

from tests.glpk.models import example, solve


def number_in(place, number):
    def build():
        m = example()
        m.p = pyo.Param(mutable=True, initialize=1.0)
        if place == "row":
            m.bad = pyo.Constraint(expr=m.p * m.x[1] + m.x[2] <= 50)
        elif place == "constant":
            m.bad = pyo.Constraint(expr=m.x[1] + m.p <= 50)
        elif place == "upper":
            m.bad = pyo.Constraint(expr=m.x[1] <= m.p)
        elif place == "lower":
            m.bad = pyo.Constraint(expr=m.x[1] >= m.p)
        elif place == "cost":
            m.profit.expr += m.p * m.x[1]
        elif place == "offset":
            m.profit.expr += m.p
        elif place == "lb":
            m.x[1].setlb(m.p)
        elif place == "ub":
            m.x[1].setub(m.p)
        elif place == "fixed":
            m.x[1].set_value(number, skip_validation=True)
            m.x[1].fixed = True
            return solve(m)
        m.p = number
        return solve(m)

    return build


def option(name, value):
    return lambda: solve(example(pyo.NonNegativeIntegers), solver_options={name: value})


def with_component(make, name="bad"):
    def build():
        m = example()
        m.add_component(name, make(m))
        return solve(m, symbolic_solver_labels=True)

    return build


def discrete_domain():
    m = example()
    m.x[1].domain = pyo.RangeSet(0, 10, 2)
    return solve(m)


NAN = math.nan
INF = math.inf
BAD_OPTIONS = [
    *[("tm_lim", -1), ("tol_bnd", 0), ("meth", 7), ("tol_dj", 1), ("tol_piv", NAN)],
    *[("it_lim", 2**31), ("it_lim", 1.5), ("msg_lev", 9), ("out_frq", 0), ("out_dly", -1)],
    *[("pricing", 1), ("r_test", "fast"), ("presolve", 2), ("br_tech", 0), ("bt_tech", 5)],
    *[("pp_tech", 3), ("tol_int", 0), ("tol_obj", 1), ("mip_gap", -1), ("mipgap", None)],
    *[("ps_tm_lim", -1), ("cuts", "many"), ("cb_size", 999), ("tmlim", [1])],
]

# Each case, with a pattern for the exception that it must end in.
REJECTED = {
    **{
        f"coefficient {n}": (number_in("row", n), r"ValueError.*'x\[1\]' in 'bad' is")
        for n in (NAN, INF, -INF, 1e200, 1e-200)
    },
    **{
        f"cost {n}": (number_in("cost", n), r"ValueError.*'x\[1\]' in 'profit' is")
        for n in (NAN, INF, 1e200)
    },
    **{
        f"{place} {n}": (number_in(place, n), rf"ValueError.*{name}")
        for place, name, numbers in [
            ("constant", "'bad'", (NAN, INF)),
            ("upper", "'bad'", (NAN, -INF)),
            ("lower", "'bad'", (NAN, INF)),
            ("offset", "'profit'", (NAN, INF)),
            ("lb", r"'x\[1\]'", (NAN, INF, 1e300)),
            ("ub", r"'x\[1\]'", (NAN, -INF)),
            ("fixed", r"'x\[1\]'", (NAN, INF, None)),
        ]
        for n in numbers
    },
    **{f"{k}={v}": (option(k, v), rf"ValueError.*option '{k}'") for k, v in BAD_OPTIONS},
    "misspelt option": (option("mip_gapp", 0), "Did you mean 'mip_gap'"),
    "time_limit nan": (lambda: solve(example(), time_limit=NAN), "ValueError.*time_limit"),
    "rel_gap nan": (lambda: solve(example(), rel_gap=NAN), "ValueError.*rel_gap"),
    "nonlinear row": (
        with_component(lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 1)),
        r"IncompatibleModelError.*'bad' has the nonlinear term x\[0\]\*x\[1\]",
    ),
    "second objective": (
        with_component(lambda m: pyo.Objective(expr=m.x[0])),
        "IncompatibleModelError.*'profit', 'bad'",
    ),
    "sos": (
        with_component(lambda m: pyo.SOSConstraint(var=m.x, sos=1)),
        "IncompatibleModelError.*SOS.*'bad'",
    ),
    "discrete domain": (discrete_domain, r"IncompatibleModelError.*'x\[1\]'"),
    "abstract model": (lambda: solve(pyo.AbstractModel()), "create_instance"),
}


def idle_row(m):
    return pyo.Constraint(expr=m.x[0] + m.x[1] + m.x[0] <= 1000)


def without_rows():
    m = example()
    m.row.deactivate()
    m.x.setub(1)
    return solve(m)


def without_columns():
    m = example()
    m.x.fix(1)
    return solve(m)


# Valid models that GLPK would abort on or misread if they reached it as written.
SOLVED = {
    "repeated variable": (with_component(idle_row), 695 / 7),
    "long name": (with_component(idle_row, "c" * 300), 695 / 7),
    "control character": (with_component(idle_row, "a\x01b"), 695 / 7),
    "infinite bound": (number_in("ub", INF), 695 / 7),
    "huge bound": (number_in("upper", 1e300), 695 / 7),
    "no rows": (without_rows, 29),
    "no columns": (without_columns, 29),
}

if __name__ == "__main__":
    for case, (run, _) in {**REJECTED, **SOLVED}.items():
        try:
            ending = run().incumbent_objective
        except Exception as error:
            ending = f"{type(error).__name__}: {' '.join(str(error).split())}"
        print(json.dumps([case, ending]), file=sys.stderr, flush=True)
