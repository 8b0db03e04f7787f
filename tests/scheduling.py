"""Which tests run where: the workers of `make test`, and the choice of `make quick`."""

import os
import sys
import threading

import pytest

# Most of the slow tests wait for a server, and leave their core idle meanwhile.
WORKERS_PER_CORE = 3
MOST_WORKERS = 16
# Python's audit events. Every server is a new process or a bound socket.
SERVER_EVENTS = {"subprocess.Popen", "os.fork", "socket.bind"}


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="skip the tests that start a server, or are slow"
    )


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    per_core = 1 if config.option.quick else WORKERS_PER_CORE
    return min(len(os.sched_getaffinity(0)) * per_core, MOST_WORKERS)


def pytest_itemcollected(item):
    """Keep the tests that share a fixture of a module or a folder on one worker."""
    homes = [
        fixture.baseid
        for fixtures in item._fixtureinfo.name2fixturedefs.values()
        for fixture in fixtures[-1:]
        if fixture.scope != "function" and fixture.baseid.startswith("tests/")
    ]
    if homes:
        item.add_marker(pytest.mark.xdist_group(min(homes, key=len)))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A fixture is shared because it is costly, and a random search runs many examples."""
    marks = {mark.name for mark in item.iter_markers()}
    if item.config.option.quick and marks & {"slow", "xdist_group", "hypothesis"}:
        pytest.skip("is slow")


def pytest_configure(config):
    if config.option.quick:
        sys.addaudithook(_skip_at_a_server)


def _skip_at_a_server(event, _arguments):
    """The event comes before the deed, so nothing has started that would need stopping."""
    if event in SERVER_EVENTS and threading.current_thread() is threading.main_thread():
        phase = os.environ.get("PYTEST_CURRENT_TEST", "")
        if phase.endswith(("(setup)", "(call)")):
            pytest.skip("starts a process or a server")
