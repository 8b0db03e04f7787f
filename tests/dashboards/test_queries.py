"""Every query of every dashboard, against a real Prometheus that the real daemon has fed."""

import math
import re

import pytest

from tests.support.grafana import BOARDS, promql, targets
from tests.support.waiting import wait_for

FEEDS = ["scraped", "bridged"]
CASES = [
    (board, feed) for board in BOARDS for feed in FEEDS if (board, feed) != ("fleet", "scraped")
]


def ask(drive, feed, target, at):
    """As Grafana would: variables filled in, and a graph asked for over a range."""
    store, device = drive.feeds[feed]
    values = {
        "device": device,
        "rail": "vbias",
        "__range": "3600s",
        "__interval": "2s",
        "__rate_interval": "1m",
    }
    query = promql(target, **values)
    if target.get("instant"):
        return [(s["metric"], float(s["value"][1])) for s in store.query(query, time=at)]
    series = store.api("query_range", query=query, start=at - 600, end=at, step=2)["result"]
    return [(s["metric"], float(value)) for s in series for _, value in s["values"]]


def shown(drive, feed, board, title, moment):
    [panel] = [p for p in BOARDS[board]["panels"] if p["title"] == title and "targets" in p]
    return ask(drive, feed, panel["targets"][0], drive.moments[moment])


@pytest.mark.parametrize(("board", "feed"), CASES)
def test_every_query_returns_data_with_the_labels_that_its_legend_needs(drive, board, feed):
    empty = []
    for title, target in targets(board, "expr"):
        found = [p for at in drive.moments.values() for p in ask(drive, feed, target, at)]
        needed = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
        assert all(needed <= labels.keys() and math.isfinite(v) for labels, v in found), target
        if not found:
            empty.append((title, target["expr"]))
    assert empty == []


@pytest.mark.parametrize("board", ["vehicle", "life"])
@pytest.mark.parametrize("feed", FEEDS)
def test_the_variables_have_choices(drive, board, feed):
    store, device = drive.feeds[feed]
    for variable in BOARDS[board]["templating"]["list"][2:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        match = {"match[]": series.replace("$device", device)}
        choices = store.api(f"label/{label}/values", **match)
        assert {"device": device, "rail": "vbias"}[label] in choices


@pytest.mark.parametrize("feed", FEEDS)
def test_a_vehicle_shows_what_its_board_did(drive, feed):
    def value(title, moment):
        [(_, number)] = shown(drive, feed, "vehicle", title, moment)
        return number

    [mapping] = BOARDS["vehicle"]["panels"][1]["fieldConfig"]["defaults"]["mappings"]
    states = [mapping["options"][f"{value('State', m):.0f}"] for m in ("running", "hot", "fault")]
    assert [state["text"] for state in states] == ["running", "parked", "fault"]
    assert 30 < value("Array", "running") < 40
    assert value("Below the park limit", "hot") < 0 < value("Below the park limit", "running")
    assert 0.3 < value("Least rail margin", "running") <= 0.5
    assert 0 <= value("Last heard", "running") < 60
    assert shown(drive, feed, "vehicle", "Least rail margin", "fault") == []
    assert shown(drive, feed, "vehicle", "Latched fault", "running") == []
    assert shown(drive, feed, "vehicle", "Latched fault", "fault") == [({"fault": "vbias_low"}, 1)]
    assert shown(drive, feed, "vehicle", "Fault memory", "running") == []
    # The heat passed two absolute limits on its way, and each leaves its mark.
    marks = ("array_absolute_high", "vbias_low", "window_difference_absolute_high")
    memory = shown(drive, feed, "vehicle", "Fault memory", "fault")
    assert {labels["fault"]: count for labels, count in memory} == dict.fromkeys(marks, 1)


@pytest.mark.parametrize(("board", "feed"), CASES)
def test_the_fault_is_annotated_once(drive, board, feed):
    [annotation] = BOARDS[board]["annotations"]["list"]
    marks = ask(drive, feed, annotation, drive.moments["fault"] + 2)
    [(fault, time_s)] = {(labels["fault"], time_ms / 1000) for labels, time_ms in marks}
    assert fault == "vbias_low"
    if feed == "bridged":
        assert time_s == pytest.approx(drive.fault_time, abs=0.001)
    else:
        assert drive.fault_time - 60 < time_s < drive.moments["fault"] + 2


def test_the_fleet_shows_who_is_parked_latched_and_silent(drive):
    def labels(title, moment):
        return [found for found, _ in shown(drive, "bridged", "fleet", title, moment)]

    assert {"device": "hud-01", "hold": "hot"} in labels("Who is parked", "hot")
    assert labels("Who is parked", "fault") == labels("Still latched", "hot") == []
    assert labels("Still latched", "fault") == [{"device": "hud-01", "fault": "vbias_low"}]
    assert {"device": "tunnel", "fault": "vbias_low"} in labels("Still latched", "late")
    assert labels("Longest silent", "late") == [{"device": "garage"}]


def test_a_fault_that_comes_two_days_late_is_on_the_last_hours_fleet_dashboard(drive):
    rows = shown(drive, "bridged", "fleet", "Faults reported", "late")
    assert {labels["device"]: time_ms / 1000 for labels, time_ms in rows} == pytest.approx(
        {"hud-01": drive.fault_time, "tunnel": drive.fault_time - drive.late_s}, abs=0.01
    )
    assert drive.bridge.counts()["rejected"] == 0


def test_the_shipped_rules_fire_for_a_live_fault_and_a_late_one(drive):
    def firing(store):
        alerts = store.query('last_over_time(ALERTS{alertname="DmdFault",alertstate="firing"}[1h])')
        return {(alert["metric"]["device"], alert["metric"]["fault"]) for alert in alerts}

    (scraped, unit), (bridged, device) = drive.feeds.values()
    wait_for(lambda: len(firing(bridged)) == 2, "both alerts")
    assert firing(bridged) == {(device, "vbias_low"), ("tunnel", "vbias_low")}
    assert firing(scraped) == {(unit, "vbias_low")}
