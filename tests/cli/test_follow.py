"""What `dmdd status --follow` makes of the feed."""

import json

from dmdd.cli._follow import statuses
from tests.support.servers.fake_guard import FAULT, running_status, snapshot


def event(kind, **detail):
    return {"type": "event", "kind": kind, "detail": detail}


def test_a_state_between_two_snapshots_is_not_missed_and_history_is_not_repeated():
    blink = [
        event("fault", fault=FAULT),
        *(event("state", state=s, holds=[]) for s in ("fault", "parked", "starting", "running")),
    ]
    running = snapshot(running_status(), 1.0)
    seen = [(s["state"], s["fault"]) for s in statuses([*blink, running, *blink, running])]
    assert seen == [
        ("running", None),
        ("fault", FAULT),
        ("parked", None),
        ("starting", None),
        ("running", None),
    ]


def test_a_member_of_the_control_group_gets_the_feed_too(bench):
    bench.start("guard")
    bench.wait_state("running")
    with bench.connect("control.sock") as client, client.makefile("rb") as lines:
        client.sendall(b"follow\n")
        followed = statuses(map(json.loads, lines))
        assert next(followed)["state"] == "running"
        bench.ask("park")
        assert "requested" in next(s for s in followed if s["state"] == "parked")["holds"]
