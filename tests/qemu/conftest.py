"""One boot for all of this folder. Each test starts from a running display; the last powers off."""

from contextlib import closing, suppress
from pathlib import Path

import pytest

from tests.qemu.hud import Hud
from tests.qemu.machine import prepare


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent == Path(__file__).parent:
            item.add_marker(pytest.mark.system)
            item.add_marker(pytest.mark.timeout(3600))  # the first one builds the image
    items.sort(key=lambda item: item.name == "test_the_display_parks_before_shutdown")


@pytest.fixture(scope="session")
def booted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guest")
    with closing(Hud(folder, *prepare(folder))) as hud:
        hud.wait_booted()
        yield hud


@pytest.fixture
def hud(booted):
    booted.make_healthy()
    yield booted
    with suppress(AssertionError, OSError):  # powered off
        # pytest shows this beside a failure.
        print(booted.run("journalctl --cursor-file=/run/rig/cursor -o short-monotonic | tail -60"))
