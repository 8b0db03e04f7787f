"""One drive of the real daemon, scraped by one Prometheus and bridged to another."""

import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import yaml

from tests.fleet.rig import Vehicles
from tests.support import grafana
from tests.support.bench import Bench
from tests.support.servers.ingest import Ingest
from tests.support.servers.mosquitto import Mosquitto, Subscriber
from tests.support.servers.prometheus import Prometheus
from tests.support.waiting import wait_for

LATE_S = 2 * 86_400
MORE_SIGNALS = """[signals]
window = { chip = "board", channel = "temp3" }
dew_point = { chip = "board", channel = "temp4" }
light = { chip = "board", channel = "pwm1" }"""


def full_board(folder, broker):
    """A DMD with budgets and a derating curve, and every signal that a panel shows."""
    (folder / "frame").write_bytes(bytes([200]) * 64 * 36 * 3)
    extra = f"""
[mqtt]
url = "{broker.url}"
telemetry_period_s = 0.5
life_period_s = 1
[life]
save_period_s = 1
[frames]
source = "memory"
path = "{folder}/frame"
width = 64
height = 36
rate_hz = 5
"""
    bench = Bench(folder / "bench", "DLP230NP", extra, {"dwell_s": 0})
    text = bench.config.read_text().replace("[signals]", MORE_SIGNALS)
    bench.config.write_text(text.replace("[light]", "[light]\ncalibration = [[0, 0], [255, 100]]"))
    bench.write("temp3", 31_000)
    bench.write("temp4", 12_000)
    (bench.hwmon / "pwm1").write_text("204\n")
    return bench


def shipped_config(rules, job, target):
    """The shipped rules and one of the shipped jobs, aimed at `target`."""
    jobs = yaml.safe_load((grafana.RULES / "prometheus.yml").read_text())["scrape_configs"]
    [scrape] = [entry for entry in jobs if entry["job_name"] == job]
    scrape.pop("dns_sd_configs", None)
    scrape["static_configs"] = [{"targets": [target]}]
    return {"rule_files": [rules], "scrape_configs": [scrape]}


@pytest.fixture(scope="session")
def drive(tmp_path_factory):
    """`moments` are the times at which it ran, was parked for heat, and was in fault.

    The vehicle `tunnel` is the same drive, two days ago, and its messages have only just come.
    The vehicle `garage` was last heard an hour ago.
    """
    folder = tmp_path_factory.mktemp("drive")
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        heard = stack.enter_context(Subscriber(broker.port))
        bench = stack.enter_context(full_board(folder, broker))
        unit = f"127.0.0.1:{bench.port}"
        rules = grafana.write_rules(folder / "rules.yml", "1s")
        scraped = Prometheus(folder, config=shipped_config(rules, "dmdd", unit))
        stack.enter_context(scraped)
        bridged, archive = Prometheus(folder), ("--archive", str(folder / "archive.sqlite"))
        bridge = stack.enter_context(Ingest(folder, broker.url, bridged.write_url, *archive))
        bridged.configure(shipped_config(rules, "dmdd-ingest", bridge.address))
        stack.enter_context(bridged)
        bridge.wait(telemetry=1, events=1)
        moments = {}

        def mark(name, *conditions):
            for store in (scraped, bridged):
                for condition in conditions:
                    store.wait(condition)
            bridged.wait(f"timestamp(rules_done) > {time.time()}")
            moments[name] = time.time()

        bench.start("run")
        mark(
            "running",
            "count_over_time(dmdd_landed_duty_ratio[1h]) > 2",
            "dmdd_life_landed_duty_ratio and on () dmdd_life_observed_seconds_total > 0",
        )
        bridged.wait("count_over_time(dmdd_ingest_messages_total[1h]) > 2")
        mark("running")
        bench.write("temp3", 50_000)  # further from the ceramic than is advised, and no park
        mark("warned", "dmdd_warning_info", "dmdd_life_over_limit_seconds_total > 0")
        bench.set_celsius(85)
        mark("hot", 'dmdd_hold_info{hold="hot"}')
        bench.set_celsius(30)
        bench.wait_state("running")
        bench.set_rail("vbias", 12)
        remembered = 'dmdd_fault_memory_occurrences{fault="vbias_low"}'
        mark("fault", "dmdd_fault_info", "dmdd_life_faults_total", remembered)
        scraped.wait('ALERTS{alertname="DmdFault"}')
        fault_time = heard.wait("events", kind="fault")["time"]

        bench.__exit__()
        late = [p for leaf in ("events", "telemetry") for p in heard.payloads(leaf)]
        first = heard.wait("telemetry", state="running")
        with Vehicles(broker.port) as vehicles:
            vehicles.send(*(p | {"device": "tunnel", "time": p["time"] - LATE_S} for p in late))
            vehicles.send(first | {"device": "garage", "time": first["time"] - 3600})
        bridged.wait('dmdd_reported_fault_timestamp_seconds{device="tunnel"}')
        bridged.wait('last_over_time(dmdd_fault_info{device="tunnel"}[3d])')
        wait_for(lambda: bridge.counts()["waiting_messages"] == 0)
        for query in ("device:dmdd_silence_seconds:top", "dmdd_archive_latched_vehicles"):
            bridged.wait(query)
        mark("late")
        yield SimpleNamespace(
            feeds={"scraped": (scraped, unit), "bridged": (bridged, "hud-01")},
            moments=moments,
            fault_time=fault_time,
            late_s=LATE_S,
            bridge=bridge,
        )
