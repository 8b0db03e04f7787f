"""Temperatures beyond a sheet's absolute limits, with a real guard."""

import json

from tests.support.bench import Bench
from tests.support.waiting import wait_for

WINDOW = '[signals]\nwindow = { chip = "board", channel = "temp3" }'


def faults(bench):
    found = json.loads(bench.cli("faults", "--json").stdout)["faults"]
    return {fault["name"]: fault for fault in found}


def test_a_latched_dmd_at_135_degrees_leaves_a_mark_that_outlives_the_guard(tmp_path):
    with Bench(tmp_path, extra_toml="[codes]\nstorage_high = 0x123456") as bench:
        guard = bench.start("guard")
        bench.wait_state("running")
        bench.set_rail("vbias", 16)
        bench.wait_state("fault")
        bench.set_celsius(135)
        wait_for(lambda: bench.ask()["warnings"])
        assert bench.cli("clear", "--history").returncode in (0, 1)
        guard.terminate()
        guard.wait()
        mark = faults(bench)["storage_high"]
    assert (mark["code"], mark["lasting"], mark["snapshot"]["diode"]) == (0x123456, True, 135)
    assert "135.0 °C, above its storage limit of 125 °C" in bench.log.read_text()


def test_a_window_at_110_degrees_parks_until_it_has_cooled(tmp_path):
    with Bench(tmp_path, "DLP230NP", safety={"dwell_s": 1}) as bench:
        bench.config.write_text(bench.config.read_text().replace("[signals]", WINDOW))
        bench.write("temp3", 40_000)
        bench.start("guard")
        bench.wait_state("running")
        bench.write("temp3", 110_000)
        status = bench.wait_state("parked")
        assert ("hot" in status["holds"], status["fault"], bench.lit) == (True, None, False)
        bench.write("temp3", 40_000)
        assert bench.wait_state("running")["warnings"] == []
        marks = {name: fault["status"] for name, fault in faults(bench).items()}
    assert marks == {"window_absolute_high": 0x2E, "window_difference_absolute_high": 0x2E}
