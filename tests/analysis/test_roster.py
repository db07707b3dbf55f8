"""A diagnosis of a small integer roster, whose answers can be counted by hand.

A nurse serves 2 patients in the acute ward and 6 in the general one, on each of two shifts. With
8 and 24 patients a day takes 2 * (4 + 4) = 16 nurses, and there are 17 or 18.
"""

import pyomo.environ as pyo
import pytest
from pyomo.scripting.pyomo_main import main

import pyomo_fuzzy as pf


def roster():
    m = pyo.ConcreteModel()
    m.W = pyo.Set(initialize=["acute", "general"])
    m.D = pyo.Set(initialize=range(1, 8), doc="Day")
    m.S = pyo.Set(initialize=["early", "late"])
    usual = {"acute": 8, "general": 24}
    m.patients = pyo.Param(m.W, m.D, initialize=lambda m, w, d: usual[w] - d % 2, mutable=True)
    m.ratio = pyo.Param(m.W, initialize={"acute": 2, "general": 6}, mutable=True)
    m.staff = pyo.Param(m.D, initialize=lambda m, d: 17 + d % 2, mutable=True)
    m.n = pyo.Var(m.W, m.D, m.S, within=pyo.NonNegativeIntegers)
    m.cover = pyo.Constraint(
        m.W, m.D, m.S, rule=lambda m, w, d, s: m.ratio[w] * m.n[w, d, s] >= m.patients[w, d]
    )
    m.pool = pyo.Constraint(m.D, rule=lambda m, d: sum(m.n[:, d, :]) <= m.staff[d])
    m.cost = pyo.Objective(expr=sum(m.n.values()))
    return m


def short_of_staff():
    m = roster()
    m.staff[6] = 14
    return m


def with_slip():
    m = roster()
    m.patients["general", 2] = 240
    return m


def needed_by_param(diagnosis):
    return {name: s.needed for s in reversed(diagnosis.suspects) for name in s.params}


def test_a_local_shortage_comes_before_a_ratio_that_serves_on_other_days():
    diagnosis = pf.diagnose(short_of_staff(), fixes=False)
    assert diagnosis.suspects[0].params == {"staff[6]": 14}
    assert "It is lower than others like it, which are near 18." in str(diagnosis)
    assert "It is used in pool[6]." in str(diagnosis)
    assert "Where: Day 6." in str(diagnosis)


def test_a_param_in_two_integer_rows_needs_the_value_at_which_both_give():
    """Two nurses are lacking, which is one on each shift of either ward."""
    needed = needed_by_param(pf.diagnose(short_of_staff(), fixes=False))
    assert needed["staff[6]"] == 16
    assert needed["patients[acute,6]"] == 6


def test_a_slip_that_no_one_row_can_mend_has_a_needed_value():
    """The conflict leaves out the acute ward, so 17 nurses are 8 for each shift."""
    diagnosis = pf.diagnose(with_slip(), fixes=False)
    assert diagnosis.suspects[0].params == {"patients[general,2]": 240}
    assert diagnosis.suspects[0].needed == 48


def test_a_fix_of_fewer_values_is_shown_beside_the_least_sum():
    """Emptying the acute ward frees 8 nurses, and so spares 24 general patients for 8."""
    diagnosis = pf.diagnose(with_slip())
    fix = next(fix for fix in diagnosis.fixes if fix.name == "patients")
    assert fix.total == pytest.approx(192 + 8)
    report = str(diagnosis)
    assert "patients[general,2] from 240 to 48; patients[acute,2] from 8 to 0" in report
    assert "1 value lowered by 216" in report


def test_a_repair_that_cannot_help_names_the_row_that_stands_in_its_way():
    m = short_of_staff()
    m.budget = pyo.Constraint(expr=sum(m.n[:, 6, :]) + m.n["acute", 5, "late"] <= 19, doc="Wages")
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"budget.*Wages"):
        pf.repair(m, data=m.staff[6])


def test_the_line_that_a_repair_prints_applies_its_values():
    m = short_of_staff()
    result = pf.repair(m, data=m.staff)
    (line,) = (line for line in str(result).splitlines() if "set_value" in line)
    exec(line, {"result": result})
    assert m.staff[6].value == 16


def test_default_labels_are_shown_as_the_file_has_them(tmp_path, capsys):
    m = with_slip()
    m.staff[6] = 14
    path = tmp_path / "plain.lp"
    m.write(str(path))
    assert main(["diagnose", str(path)]) == 1
    report = capsys.readouterr().out
    rows = [line.split()[0] for line in report.splitlines() if "(row)" in line or " row  " in line]
    assert len(rows) == 5 + 3
    assert all(f"{row}:" in path.read_text() for row in rows)
    assert "2 independent conflicts" in report
    assert "symbolic_solver_labels" in report
