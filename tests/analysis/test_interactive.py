"""The gaps are those of row 10 of the paper's Table 4: 0.062 down to epsilon 0.8, then 0."""

import logging
import subprocess
import sys

import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot
from tests.support.solvers import both_routes


def row_10(**options):
    m = models.example_48((0.75, 0.75, 0.75))
    return m, pf.Interactive(m, objective_weight=0.5, **options)


@both_routes
def test_steps_use_the_last_gap_and_solve_for_z0_z1_and_nu_star_once(route, caplog):
    with caplog.at_level(logging.INFO, "pyomo_fuzzy"):
        m, session = row_10(route=route)
        before = snapshot.of_model(m, values=False)
        first, second, third = session.step(1), session.step(), session.step()
    assert (session.nu_star, first.M, first.gap) == approx((0.3, 5, 0.062), abs=1e-3)
    assert (second.epsilon, second.gap, second.nu) == (first.gap, 0, approx(0.3))
    assert third is second
    assert session.history == [first, second]
    assert m.z() == approx(second.objective)
    assert snapshot.of_model(m, values=False) == before
    stages = [line.split()[-1] for line in caplog.messages if line.startswith("Solving")]
    assert stages == ["z0", "z1", "nu**", "(21)", "(21)"]


def test_algorithm_3():
    session = pf.Interactive(models.example_48(), bound="remark_4_9")
    result = session.run(1, decide=lambda _: False)
    assert session.history[0].M == approx(1.5)
    assert (len(session.history), result.nu, result.gap) == (2, approx(0.5), 0)
    with pytest.raises(pf.FuzzyOptionError, match="remark_4_11"):
        row_10(bound="remark_4_9")


@pytest.mark.parametrize(
    ("answers", "epsilons"),
    [([True], [1]), ([0.9, 1, True], [1, 0.9, 1]), ([0.9, False], [1, 0.9, 0.062])],
)
def test_a_callback_accepts_or_chooses_the_next_epsilon(answers, epsilons):
    _, session = row_10()
    replies = iter(answers)
    assert session.run(1, lambda _: next(replies)) is session.history[-1]
    assert [result.epsilon for result in session.history] == approx(epsilons, abs=1e-3)


def test_the_loop_ends_whatever_the_callback_says():
    _, session = row_10()
    with pytest.warns(pf.FuzzyWarning, match="100 steps"):
        session.run(1, lambda _: 1.0)
    with pytest.raises(pf.FuzzyOptionError, match="decide returned None"):
        session.run(1, lambda _: None)


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.limit[1].set_value(16),
        lambda m: m.x[1].fix(0),
        lambda m: m.c[1].deactivate(),
        lambda m: pf.soften(m.c[1], tolerance=1),
    ],
)
def test_changed_data_are_never_answered_from_the_old(change):
    m, session = row_10()
    session.step(1)
    change(m)
    with pytest.raises(pf.FuzzyModelError, match="new Interactive"):
        session.step(0.1)


def test_m_is_not_an_option():
    with pytest.raises(pf.FuzzyOptionError, match="M=3 does not apply"):
        row_10(M=3)


@pytest.mark.parametrize(
    ("typed", "prompts", "epsilons"),
    [
        ("Y\n", 1, "1.00"),
        ("maybe\n-1\nnan\n\n0.9\nn\n", 6, "1.00 0.90 0.06"),
        ("0.9\n", 2, "1.00 0.90"),
    ],
    ids=["accepted", "mistyped", "end of input"],
)
def test_the_dialogue_at_a_terminal(request, typed, prompts, epsilons):
    script = (
        "from tests.analysis.test_interactive import row_10\n"
        "_, session = row_10()\n"
        "session.run(1)\n"
        "print('used', *(f'{result.epsilon:.2f}' for result in session.history))"
    )
    shown = subprocess.run(
        [sys.executable, "-c", script],
        input=typed,
        cwd=request.config.rootpath,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert shown.count("Accept this plan?") == prompts
    assert shown.endswith(f"used {epsilons}\n")
    assert ("'maybe' is not y, n or a positive number" in shown) == ("maybe" in typed)
