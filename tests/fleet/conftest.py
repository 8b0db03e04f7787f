from contextlib import ExitStack

import pytest

from tests.fleet.rig import ScriptedStore, Vehicles
from tests.support.certificates import issue_all
from tests.support.servers.ingest import Ingest


@pytest.fixture
def vehicles(broker):
    with Vehicles(broker.port) as publisher:
        yield publisher


@pytest.fixture(scope="session")
def certs(tmp_path_factory):
    return issue_all(tmp_path_factory.mktemp("certs"))


@pytest.fixture
def scripted():
    with ScriptedStore() as store:
        yield store


@pytest.fixture
def launch(tmp_path):
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(Ingest(tmp_path, *arguments))


@pytest.fixture
def bridge_to(broker, launch):
    """Starts the group's first bridge, and waits for its subscriptions."""
    return lambda store, *flags: launch(broker.url, store.write_url, *flags).wait(
        telemetry=1, events=1
    )
