from types import SimpleNamespace

import pytest

from dmdd.fleet.broker.roster import LEASE_S, RELEASED, Roster

SESSION = "dmdd-ingest-0123456789"
ANOTHER_COPY = Roster("dmdd").claim


@pytest.fixture
def clock():
    clock = SimpleNamespace(now_s=0, monotonic=lambda: clock.now_s)
    return clock


@pytest.fixture
def roster(clock):
    return Roster("dmdd", clock)


def test_a_will_frees_a_session_and_an_empty_entry_ends_it(roster):
    for entry, abandoned in ((ANOTHER_COPY, []), (RELEASED, [SESSION]), (b"", [])):
        roster.hear(roster.topic(SESSION), entry)
        assert roster.abandoned(held=()) == abandoned


@pytest.mark.parametrize("entry", [ANOTHER_COPY, b"[" * 100_000, b"\xff", b"7"], ids=len)
def test_a_claim_lapses_unless_it_is_renewed(roster, clock, entry):
    for _ in range(3):
        roster.hear(roster.topic(SESSION), entry)
        clock.now_s += LEASE_S - 1
        assert roster.abandoned(held=()) == []
    clock.now_s += 2
    assert roster.abandoned(held=()) == [SESSION]


def test_a_copy_takes_back_its_own_sessions_after_a_break(roster):
    roster.hear(roster.topic(SESSION), roster.claim)
    assert roster.abandoned(held={SESSION}) == []
    roster.hear(roster.topic("dmdd-ingest-other"), RELEASED)
    assert {roster.choose_homes([SESSION])[0] for _ in range(20)} == {SESSION}
    own, other, *new = roster.choose_homes(["", "", SESSION, ""])
    assert (own, other, len({own, other, *new})) == (SESSION, "dmdd-ingest-other", 4)


def test_no_entry_makes_it_take_a_vehicles_client_id(roster):
    roster.hear(roster.topic("dmdd-hud-01"), RELEASED)
    assert roster.abandoned(held=()) == []
    assert roster.choose_homes([""])[0].startswith("dmdd-ingest-")


@pytest.mark.parametrize("kind", ["events", "archive"])
def test_an_unshared_session_is_taken_over_and_never_emptied(roster, kind):
    lasting = getattr(roster, f"{kind}_session")
    assert roster.can_take(lasting, held=())
    roster.hear(roster.topic(lasting), ANOTHER_COPY)
    assert not roster.can_take(lasting, held=())
    roster.hear(roster.topic(lasting), RELEASED)
    assert roster.can_take(lasting, held=())
    assert not roster.can_take(lasting, held={lasting})
    assert roster.abandoned(held=()) == []
