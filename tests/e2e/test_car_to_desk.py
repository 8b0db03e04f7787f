"""A fault in a real unit is found by its label at a desk, and replayed there."""

import json
import subprocess

from tests.support.bench import DMDD, Bench
from tests.support.servers.ingest import Ingest
from tests.support.vehicle import mqtt_table
from tests.support.waiting import wait_for


def dmdd(*arguments):
    return subprocess.run([*DMDD, *arguments], capture_output=True, text=True)


def test_a_black_box_travels_under_a_prefix_and_replays(tmp_path, broker):
    archive, copy = ("--archive", tmp_path / "fleet.sqlite"), tmp_path / "box.jsonl"
    tables = mqtt_table(broker.url, black_boxes=True, topic_prefix="acme/cars")
    tables += '[device.labels]\nregion = "eu"\n'
    with (
        Ingest(tmp_path, broker.url, None, *archive, "--topic-prefix", "acme/cars") as ingest,
        Bench(tmp_path / "car", extra_toml=tables) as car,
    ):
        ingest.wait(events=1, telemetry=1)
        car.start("run")
        car.wait_state("running")
        car.set_rail("vbias", 12)
        wait_for(lambda: "black box uploaded" in car.log.read_text(), "the upload")
        fetch = ("fleet", "black-box", *archive, "--device", "hud-01", "--output", copy)
        wait_for(lambda: dmdd(*fetch).returncode == 0, "the black box")

    [original] = (car.state / "guard/black-box").iterdir()
    assert copy.read_bytes() == original.read_bytes()
    assert dmdd("replay", copy).returncode == 0
    status = json.loads(dmdd("fleet", "status", *archive, "--label", "region=eu", "--json").stdout)
    assert [(v["device"], v["state"]) for v in status["vehicles"]] == [("hud-01", "fault")]
