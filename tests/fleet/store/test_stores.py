"""The bridge between a real Mosquitto and each real store."""

import subprocess
import time
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from dmdd.service.web import metrics
from tests.fleet.messages import encode, event, fault, life, telemetry
from tests.fleet.rig import Vehicles
from tests.support.servers.fake_guard import FAULT
from tests.support.servers.ingest import Ingest
from tests.support.servers.mosquitto import Mosquitto
from tests.support.servers.prometheus import Prometheus, VictoriaMetrics
from tests.support.tools import tool
from tests.support.waiting import wait_for

HOUR_S = 3600
DAY_S = 24 * HOUR_S


@pytest.fixture(scope="module", params=[Prometheus, VictoriaMetrics])
def stack(request, tmp_path_factory):
    """Shared, so each test has vehicles of its own."""
    folder = tmp_path_factory.mktemp("stack")
    with (
        Mosquitto(folder) as broker,
        request.param(folder) as store,
        Ingest(folder, broker.url, store.write_url) as bridge,
        Vehicles(broker.port) as vehicles,
    ):
        bridge.wait(telemetry=1, events=1)

        def deliver(*payloads):
            stored = bridge.counts()["stored"]
            vehicles.send(*payloads)
            bridge.wait(stored=stored + len(payloads))

        yield SimpleNamespace(store=store, bridge=bridge, vehicles=vehicles, deliver=deliver)


def history(store, selector, count):
    def values():
        series = store.query(f"{selector}[20d]")
        found = [(at, float(value)) for one in series for at, value in one["values"]]
        return len(found) >= count and sorted(found)

    return wait_for(values, selector)


def test_the_series_are_those_of_a_scrape_with_a_device_label(stack):
    report, record = telemetry("same", time.time() - 5), life("same", time.time() - 5)
    scraped = {
        frozenset({**s.labels, "__name__": s.name, "device": "same"}.items()): s.value
        for family in text_string_to_metric_families(metrics.render(report, record).decode())
        for s in family.samples
    }
    stack.deliver(report, record)

    def bridged():
        series = stack.store.query('{device="same",__name__!="dmdd_telemetry_timestamp_seconds"}')
        found = {frozenset(one["metric"].items()): float(one["value"][1]) for one in series}
        return len(found) >= len(scraped) and found

    assert wait_for(bridged) == pytest.approx(scraped)


def test_late_samples_keep_their_times_and_duplicates_change_nothing(stack):
    now = round(time.time())
    wanted = [(now - 10 * DAY_S, 10), (now - 3 * HOUR_S, 20), (now - 60, 30), (now - 5, 40)]
    payloads = [telemetry("late", at, array_celsius=celsius) for at, celsius in wanted]
    for payload in [payloads[-1], *payloads]:  # live data, and then the backlog
        stack.deliver(payload)
    stack.deliver(*payloads, *payloads)
    assert history(stack.store, 'dmdd_array_temperature_celsius{device="late"}', 4) == wanted


def test_a_late_fault_has_its_place_in_history_and_is_news_now(stack):
    then = round(time.time()) - 2 * DAY_S
    stack.deliver(fault("tunnel", then))
    selector = 'dmdd_event_timestamp_seconds{device="tunnel",kind="fault",name="vbias_low"}'
    assert history(stack.store, selector, 1) == [(then, then)]
    [news] = stack.store.wait('dmdd_reported_fault_timestamp_seconds{device="tunnel"}')
    assert (news["metric"]["fault"], float(news["value"][1])) == ("vbias_low", then)


def test_what_has_ended_is_absent_at_once(stack):
    now = time.time()
    counters = {**telemetry()["counters"], "faults": {"vbias_low": 1}}
    notices = [{"name": "above_curve", "message": ""}]
    stack.deliver(
        telemetry("ends", now - 20, fault=FAULT, holds=["hot"], warnings=notices),
        event("warning_cleared", "ends", now - 11, name="above_curve"),
        telemetry("ends", now - 10, array_celsius=None, rails={}, counters=counters),
    )
    names = "dmdd_(fault_info|hold_info|warning_info|rail_volts|array_temperature_celsius)"
    selector = f'{{device="ends",__name__=~"{names}"}}'
    wait_for(lambda: len(stack.store.query(selector, time=now - 19)) == 9)
    wait_for(lambda: not stack.store.query(selector, time=now - 9), "the series to end")


def test_odd_text_stays_text(stack):
    device, rail = 'Käfer "7" \\ {a=b},$x 車', '"} or vector(1) <b>'
    stack.deliver(telemetry(device, time.time() - 5, rails={rail: 1.5}, valid={rail: True}))
    [series] = stack.store.wait('dmdd_rail_volts{device=~"Käfer.*"}')
    assert series["metric"] == {"__name__": "dmdd_rail_volts", "device": device, "rail": rail}


def test_poison_is_counted_and_the_rest_get_through(stack):
    before, start = stack.bridge.counts(), round(time.time()) - 100
    poison = [
        b"",
        b"\xff\xfe{",
        b"[" * 60_000,
        b" " * 20_000_000,
        encode(telemetry("mole", array_celsius=float("nan"))),
        encode(telemetry("mole", rails="vbias")),
        encode(telemetry("mole", time.time() + DAY_S)),
        encode(telemetry("mole", 12)),
        encode(telemetry("neighbour", start + 0.5, array_celsius=999)),
    ]
    for index, payload in enumerate(poison):
        stack.vehicles.send_raw("dmdd/v1/mole/telemetry", payload)
        stack.vehicles.send(telemetry("neighbour", start + index, array_celsius=index))
    found = history(stack.store, 'dmdd_array_temperature_celsius{device="neighbour"}', len(poison))
    assert found == [(start + index, index) for index in range(len(poison))]
    assert not stack.store.query('{device="mole"}')
    after = stack.bridge.counts()
    wanted = {"malformed": 5, "oversized": 1, "future": 1, "undated": 1, "wrong_device": 1}
    assert {outcome: after[outcome] - before[outcome] for outcome in wanted} == wanted


def test_a_store_that_is_down_loses_nothing(stack):
    start, before = round(time.time()) - 100, stack.bridge.counts()
    stack.store.stop()
    stack.vehicles.send(*(telemetry("patient", start + n, array_celsius=n) for n in range(20)))
    stack.bridge.wait(retries_total=before["retries_total"] + 1, waiting_messages=20)
    stack.store.start()
    assert len(history(stack.store, 'dmdd_array_temperature_celsius{device="patient"}', 20)) == 20


@pytest.mark.parametrize("late_window", ["0s", "2h"])
def test_data_too_late_for_prometheus_is_rejected_alone_and_its_fault_is_still_news(
    tmp_path, vehicles, bridge_to, late_window
):
    now = round(time.time())
    with Prometheus(tmp_path, late_window=late_window) as store:
        bridge = bridge_to(store)
        vehicles.send(telemetry("first", now - 60))
        bridge.wait(stored=1)
        fresh = [telemetry(f"car-{n}", now - 5) for n in range(20)]
        old = [telemetry("garaged", now - DAY_S), fault("garaged", now - DAY_S)]
        vehicles.send(*fresh[:7], *old, telemetry("garaged", now - 5), *fresh[7:])
        bridge.wait(stored=22, rejected=2)
        assert store.value("count(dmdd_guard_up)") == 22
        assert store.value("dmdd_reported_fault_timestamp_seconds") == now - DAY_S


def test_a_prometheus_that_takes_no_writes_is_named(tmp_path, vehicles, bridge_to):
    store = Prometheus(tmp_path)
    store.command.remove("--web.enable-remote-write-receiver")
    with store:
        bridge = bridge_to(store)
        vehicles.send(telemetry())
        status, log = bridge.failure()
    assert status == 1
    assert "HTTP 404: remote write receiver needs to be enabled" in log


def test_promtool_finds_no_fault_with_the_bridges_metrics(stack):
    check = [tool("promtool"), "check", "metrics"]
    result = subprocess.run(check, input=stack.bridge.exposition(), capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
