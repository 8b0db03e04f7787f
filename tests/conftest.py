"""Rules and fixtures for the whole suite."""

import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from tests.support.bench import Bench
from tests.support.servers.mosquitto import Mosquitto

pytest_plugins = ["tests.scheduling"]

# The same examples on every run, and no verdict that depends on the machine's speed.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
# For a search by hand: pytest --hypothesis-profile=explore
settings.register_profile(
    "explore", settings.get_profile("seeded"), derandomize=False, max_examples=5000
)
settings.load_profile("seeded")

# A developer's own settings would lay themselves over every test's board file.
for name in [name for name in os.environ if name.upper().startswith("DMDD_")]:
    del os.environ[name]

# Under nohup, or as a background job, the processes under test would inherit these as ignored.
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def bench(tmp_path):
    with Bench(tmp_path) as bench:
        yield bench


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as mosquitto:
        yield mosquitto


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = yield
    return report if item.config.option.quick else _forbid_skip(report)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))


def _forbid_skip(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"
        vars(report).pop("wasxfail", None)
    return report
