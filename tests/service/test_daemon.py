"""The service without a broker: the feed, /metrics, the HTTP port and systemd."""

import http.client
import os
import socket
import urllib.error
from contextlib import ExitStack, closing

import pytest

from dmdd.errors import DmddError
from tests.support.vehicle import mqtt_table
from tests.support.waiting import free_port, wait_for

READINGS = ("dmdd_state", "dmdd_rail_volts", "dmdd_rail_min", "dmdd_array", "dmdd_temperature")


def assert_no_readings(metrics):
    assert not [name for name in metrics if name.startswith(READINGS)]
    assert metrics["dmdd_signal_valid{vbias}"] == 0


def test_it_starts_before_the_guard_and_follows_it_through_a_restart(build):
    vehicle = build(guard=False).start()
    for _ in range(2):
        assert_no_readings(vehicle.wait_metric("dmdd_guard_up", 0))
        vehicle.guard.start()
        metrics = vehicle.wait_metric("dmdd_guard_up", 1)
        assert metrics["dmdd_state{running}"] == 1
        assert metrics["dmdd_array_temperature_celsius"] == 61.5
        vehicle.guard.stop()
    assert "dmdd_mqtt_connected" not in metrics
    assert not vehicle.outbox_path.exists()


def test_a_silent_guard_counts_as_gone_until_it_speaks(build):
    vehicle = build().start()
    vehicle.wait_metric("dmdd_guard_up", 1)
    vehicle.guard.silent = True
    assert_no_readings(vehicle.wait_metric("dmdd_guard_up", 0))
    assert "silent" in vehicle.page_status()["absence"]
    vehicle.guard.silent = False
    vehicle.wait_metric("dmdd_guard_up", 1)


def test_a_dead_sensor_is_absent_and_invalid_never_zero(build):
    vehicle = build().start()
    vehicle.wait_metric("dmdd_rail_volts{vbias}", 18)
    status = vehicle.guard.status
    vehicle.guard.change(
        array_celsius=None,
        signals={},
        rails={rail: volts for rail, volts in status["rails"].items() if rail != "vbias"},
        valid={**status["valid"], "vbias": False, "diode": False},
    )
    metrics = vehicle.wait_metric("dmdd_signal_valid{vbias}", 0)
    assert metrics["dmdd_rail_volts{vdd}"] == 1.8
    assert not metrics.keys() & {
        "dmdd_rail_volts{vbias}",
        "dmdd_array_temperature_celsius",
        "dmdd_temperature_celsius{diode}",
        "dmdd_landed_duty_ratio",
    }


@pytest.mark.parametrize("line", [b"{oops\n", b"[]\n", b"\xff\n", b"x" * 300_000])
def test_a_garbled_feed_is_dropped_and_joined_again_without_repeats(build, line):
    vehicle = build()
    vehicle.guard.emit("start")
    vehicle.start().wait_metric("dmdd_guard_up", 1)
    vehicle.guard.send(line)
    wait_for(lambda: len(vehicle.page_status()["events"]) > 1)
    vehicle.wait_metric("dmdd_guard_up", 1)
    start, lost = vehicle.page_status()["events"]
    assert (start["kind"], lost["message"]) == ("start", "the guard's feed is garbled")


def test_a_newer_feed_is_refused_by_name(build):
    vehicle = build()
    vehicle.guard.version = 2
    vehicle.start().wait_metric("dmdd_guard_up", 0)
    wait_for(lambda: "feed version 2" in vehicle.page_status()["absence"])


def test_the_port_changes_nothing_and_serves_only_its_own_files(build):
    vehicle = build().start()
    vehicle.wait_metric("dmdd_guard_up", 1)
    for path, method, status in (
        ("/", "POST", 405),
        ("/site.py", "GET", 404),
        ("/duty.png", "GET", 404),
    ):
        with pytest.raises(urllib.error.HTTPError) as refusal:
            vehicle.get(path, method=method)
        with refusal.value as reply:
            assert reply.code == status


def test_idle_connections_give_way_to_a_scraper(build, monkeypatch):
    monkeypatch.setenv("DMDD_HTTP__MAX_CONNECTIONS", "4")
    monkeypatch.setenv("DMDD_HTTP__IDLE_TIMEOUT_S", "3600")
    vehicle = build().start()
    vehicle.wait_metric("dmdd_guard_up", 1)
    with ExitStack() as stack:
        address = "127.0.0.1", vehicle.bench.port
        idlers = [stack.enter_context(socket.create_connection(address, 60)) for _ in range(40)]
        assert b"dmdd_guard_up 1" in vehicle.get("/metrics")
        assert [idler.recv(1) for idler in idlers[:36]] == [b""] * 36


@pytest.mark.parametrize("sent", [b"", b"GET /metr"])
def test_a_connection_that_makes_no_request_is_closed(build, monkeypatch, sent):
    monkeypatch.setenv("DMDD_HTTP__IDLE_TIMEOUT_S", "0.5")
    vehicle = build().start()
    vehicle.wait_metric("dmdd_guard_up", 1)
    with socket.create_connection(("127.0.0.1", vehicle.bench.port), 60) as idler:
        idler.sendall(sent)
        assert idler.recv(1) == b""


def test_a_scraper_keeps_its_connection(build):
    vehicle = build().start()
    vehicle.wait_metric("dmdd_guard_up", 1)
    with closing(http.client.HTTPConnection("127.0.0.1", vehicle.bench.port)) as scraper:
        scraper.connect()
        scraper.auto_open = False
        for _ in range(3):
            scraper.request("GET", "/metrics")
            assert b"dmdd_state" in scraper.getresponse().read()


def test_ready_and_the_watchdog_need_neither_broker_nor_guard(build):
    bench = build(mqtt_table(f"mqtt://127.0.0.1:{free_port()}"), guard=False).bench
    name = f"dmdd-test-{bench.port}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        bench.start(
            "serve", env={**os.environ, "NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "300000"}
        )
        assert [systemd.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        assert "dmdd_mqtt_connected 0" in bench.metrics()


def test_the_service_does_not_outlive_a_task(build):
    vehicle = build().start()
    vehicle.wear.update = lambda _: 1 / 0
    wait_for(vehicle.outcome.done)
    with pytest.raises(DmddError, match=r"feed task died.*ZeroDivisionError"):
        vehicle.stop()


def test_without_frames_the_service_loads_no_array_or_bus_library(build):
    vehicle = build(mqtt_table(f"mqtt://127.0.0.1:{free_port()}"))
    service = vehicle.bench.start("serve")
    vehicle.wait_metric("dmdd_guard_up", 1)
    with open(f"/proc/{service.pid}/maps") as maps:
        loaded = maps.read()
    assert not [name for name in ("numpy", "/PIL/", "spidev", "gpiod") if name in loaded]


def test_a_second_service_on_the_same_board_is_refused(build):
    vehicle = build()
    vehicle.bench.start("serve")
    vehicle.wait_metric("dmdd_guard_up", 1)
    second = vehicle.bench.cli("serve")
    assert second.returncode == 1
    assert "another `dmdd serve` is using" in second.stderr
    vehicle.wait_metric("dmdd_guard_up", 1)
