import os
import signal

import pytest
from hypothesis import HealthCheck, settings

# The threads of the ipopt program spin while they wait, which slows it tenfold beside other tests.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("PYOMO_FUZZY_EXAMPLES", "40")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and several tests press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    for mark in item.iter_markers("framework"):
        pytest.importorskip(*mark.args)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Fail a skipped test where every solver and data file is meant to be present."""
    report = yield
    if report.skipped and os.environ.get("PYOMO_FUZZY_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"PYOMO_FUZZY_NO_SKIPS is set, and this test skipped: {report.longrepr}"
    return report
