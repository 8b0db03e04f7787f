"""`dmdd run` on plain files, with a real broker: a rail fails, and everyone hears of it."""

import json

import pytest

from tests.support.bench import Bench
from tests.support.boards import HWMON_BOARD
from tests.support.servers.mosquitto import Mosquitto, Subscriber
from tests.support.waiting import wait_for

DMDS = ["DLP3940S-Q1", "DLP4620S-Q1", "DLP3021-Q1", "DLP391TP", "DLP230NP", "DLP230NPSE"]
# One count of the converter, behind the mirror rails' divider, and a little more.
STEP_VOLTS = 0.012


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


def test_the_example_board_file_parks_on_a_bad_vbias(bench, broker):
    text = HWMON_BOARD.replace("1883", str(broker.port)).replace("9753", str(bench.port))
    bench.config.write_text(text.replace("[safety]", "[safety]\nrail_timeout_ms = 5000"))
    with Subscriber(broker.port) as fleet:
        daemon = bench.start("run")
        bench.wait_state("running")
        assert bench.lit
        status = json.loads(bench.cli("status", "--json").stdout)
        assert (status["state"], status["fault"]) == ("running", None)
        assert status["rails"]["vbias"] == pytest.approx(18, abs=STEP_VOLTS)
        assert status["array_celsius"] == pytest.approx(30.583, abs=1e-3)

        (bench.hwmon / "in3_input").write_text("12000\n")
        wait_for(lambda: not bench.lit, "the park")
        shown = bench.cli("status")
        assert shown.returncode == 1 and "fault (vbias_high: vbias is 132.000 V" in shown.stdout
        wait_for(lambda: 'dmdd_state{state="fault"} 1' in bench.metrics(), "/metrics")
        assert fleet.wait("events", kind="fault")["device"] == "hud-01"

        bench.set_healthy()
        assert bench.wait_cycles()["state"] == "fault"
        assert bench.cli("clear").returncode == 0
        bench.wait_state("running")
        daemon.terminate()
        assert (daemon.wait(), bench.lit) == (0, False)
        assert fleet.wait("events", kind="stop")


@pytest.mark.parametrize("dmd", DMDS)
def test_every_rail_parks_just_outside_its_limits_and_never_just_inside(tmp_path, broker, dmd):
    mqtt = f'[mqtt]\nurl = "{broker.url}"'
    with (
        Bench(tmp_path, dmd, mqtt, device=dmd) as bench,
        Subscriber(broker.port, f"dmdd/v1/{dmd}/#") as fleet,
    ):
        bench.start("run")
        expected = []
        for name, rail in bench.profile.rails.items():
            for side, limit, outward in (("low", rail.min_volts, -1), ("high", rail.max_volts, 1)):
                bench.wait_state("running")
                bench.set_rail(name, limit - outward * STEP_VOLTS)
                assert bench.wait_cycles(10)["state"] == "running", (name, side)
                bench.set_rail(name, limit + outward * STEP_VOLTS)
                assert bench.wait_state("fault")["fault"]["name"] == f"{name}_{side}"
                assert not bench.lit
                expected.append(f"{name}_{side}")
                bench.set_healthy()
                bench.wait_cycles(3)
                bench.ask("clear")

        counted = [f'dmdd_faults_total{{fault="{fault}"}} 1' for fault in expected]
        wait_for(lambda: all(line in bench.metrics() for line in counted), "/metrics")
        wait_for(lambda: len(fleet.payloads("events", kind="fault")) >= len(expected), "MQTT")
        events = fleet.payloads("events", kind="fault")
        assert [event["detail"]["fault"]["name"] for event in events] == expected


def test_a_hot_display_parks_and_comes_back_by_itself(tmp_path):
    with Bench(tmp_path, safety={"dwell_s": 0.1}) as bench:
        bench.start("guard")
        bench.wait_state("running")
        for celsius, state in (
            (95, "derated"),
            (103, "parked"),
            (30, "running"),
            (-41.5, "parked"),
        ):
            bench.set_celsius(celsius)
            assert bench.wait_state(state)["fault"] is None
            assert bench.lit == (state != "parked")


def test_a_vanished_sensor_latches_and_its_reading_is_absent(tmp_path):
    with Bench(tmp_path, safety={"temperature_timeout_ms": 1000}) as bench:
        bench.start("run")
        bench.wait_state("running")
        wait_for(lambda: "\ndmdd_array_temperature_celsius " in bench.metrics())
        (bench.hwmon / "temp2_input").unlink()
        status = bench.wait_state("fault")
        assert (status["fault"]["name"], status["array_celsius"]) == ("diode_lost", None)
        wait_for(lambda: 'dmdd_state{state="fault"} 1' in bench.metrics())
        assert "\ndmdd_array_temperature_celsius " not in bench.metrics()
