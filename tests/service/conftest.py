from contextlib import ExitStack

import pytest

from tests.support.servers.mosquitto import Subscriber
from tests.support.vehicle import Vehicle


@pytest.fixture
def fleet(broker):
    with Subscriber(broker.port) as subscriber:
        yield subscriber


@pytest.fixture
def build(tmp_path):
    """Makes a vehicle whose guard is up and whose service has yet to start."""
    with ExitStack() as stack:

        def build_vehicle(extra_toml="", *, guard=True, **options):
            vehicle = Vehicle(tmp_path / "vehicle", extra_toml, **options)
            stack.callback(vehicle.close)
            if guard:
                vehicle.guard.start()
            return vehicle

        yield build_vehicle
