"""Fixtures that time a measure beside its baseline, and the table of their ratios."""

import gc
import time

import pytest

LINES = []


def pytest_addoption(parser):
    parser.addoption("--tiny", action="store_true", help="run every benchmark at a tiny size")


@pytest.fixture
def tiny(request):
    return request.config.getoption("--tiny")


@pytest.fixture
def report():
    """Add a line to the table of ratios."""

    def add(label, measured, baseline, unit="s"):
        LINES.append(
            f"{label:<58} {measured:>9.4g} {unit:<2} {baseline:>9.4g} {unit:<2} "
            f"{measured / baseline:>7.3f}"
        )

    return add


@pytest.fixture
def compare(benchmark, report, tiny):
    """Time `measure` and `baseline` in turns, and report the best time of each.

    Each is called with what `setup` returns, which is not timed. A baseline that does its work
    `repeats` times counts for the mean. The last values that the two returned come back, for
    the test to check.
    """

    def run(label, measure, baseline, *, setup=tuple, baseline_setup=None, rounds=3, repeats=1):
        times, answers = [], []

        def before():
            arguments = (baseline_setup or setup)()
            gc.collect()
            start = time.perf_counter()
            answers[:] = [baseline(*arguments)]
            times.append(time.perf_counter() - start)
            arguments = setup()
            gc.collect()
            return arguments, {}

        answer = benchmark.pedantic(measure, setup=before, rounds=1 if tiny else rounds)
        report(label, benchmark.stats.stats.min, min(times) / repeats)
        return answer, answers[0]

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratios")
    terminalreporter.line(f"{'':<58} {'measure':>12} {'baseline':>12} {'ratio':>7}")
    for line in LINES:
        terminalreporter.line(line)
