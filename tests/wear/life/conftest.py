import pytest

from dmdd.wear import record_file
from tests.wear.unit import BLACK, WHITE, Unit


@pytest.fixture
def writes(monkeypatch):
    """The name of each file that is saved."""
    names, write = [], record_file.write_atomically
    monkeypatch.setattr(
        record_file, "write_atomically", lambda *a: (names.append(a[0].name), write(*a))
    )
    return names


@pytest.fixture
def driven(tmp_path):
    """A unit that has saved twice: at 100 s with half its mirrors ON, and at 200 s."""
    unit = Unit(tmp_path, frames=True)
    for colours in (WHITE, BLACK), (BLACK, BLACK):
        unit.show(*colours)
        unit.boot().set()
        for _ in range(100):
            unit.wear.saver.live_map.timer.step()
            unit.wear.saver.live_map.fold_if_due()
            unit.set()
        unit.wear.close()
    return unit
