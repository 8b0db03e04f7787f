"""The files in dashboards/ agree with their generator, with the metrics and with each other."""

import itertools
import json
import re
import subprocess
from contextlib import closing

import pytest
import yaml

from dashboards import generate
from dmdd.cli.ingest import command as ingest
from dmdd.fleet.archive.writer import Archive
from dmdd.fleet.store.series import TABLES
from dmdd.fleet.tally import Tally
from tests.support import grafana
from tests.support.tools import ROOT, tool

FOLDER = ROOT / "dashboards"
BOARDS = sorted((FOLDER / "grafana").iterdir())
MANUAL = ROOT / "docs/dashboards.md"
RULES = [rule for group in grafana.rule_groups() for rule in group["rules"]]


def load(name):
    return yaml.safe_load((FOLDER / name).read_text())


def test_the_committed_json_is_what_the_generator_writes():
    committed = {path: path.read_text() for path in BOARDS}
    assert committed == generate.files(), "run `make dashboards`"


@pytest.mark.parametrize("path", BOARDS, ids=lambda path: path.stem)
def test_panels_are_described_have_units_and_tile_the_page(path):
    board = json.loads(path.read_text())
    assert [choice["name"] for choice in board["templating"]["list"]][:2] == ["source", "archive"]
    cells = []
    for panel in board["panels"]:
        x, y, w, h = (panel["gridPos"][key] for key in "xywh")
        cells += itertools.product(range(x, x + w), range(y, y + h))
        if panel["type"] != "row":
            assert panel["description"]
            assert panel["fieldConfig"]["defaults"]["unit"]
            is_sql = "rawSql" in panel["targets"][0]
            assert panel["datasource"]["uid"] == ("${archive}" if is_sql else "${source}")
    assert sorted(cells) == list(itertools.product(range(24), range(len(cells) // 24)))


def test_every_metric_that_is_named_exists(tmp_path):
    known = {family.name for table in TABLES.values() for family in table}
    known |= {sample.name for family in Tally().collect() for sample in family.samples}
    known |= {rule.get("record") for rule in RULES}
    with closing(Archive(str(tmp_path / "archive"))) as archive:
        archive.open()
        known |= {family.name for family in archive.metrics()} | {"dmdd_ingest_probe"}
    for path in (*BOARDS, *grafana.RULES.iterdir(), ROOT / "docs/fleet.md", MANUAL):
        assert set(re.findall(r"\b(?:\w+:)?dmdd_[\w:]*\w", path.read_text())) <= known, path


def test_the_fleet_dashboard_reads_no_series_that_every_vehicle_has():
    text = (FOLDER / "grafana/fleet.json").read_text()
    raw = set(re.findall(r"(?<![\w:])dmdd_(?!ingest_|archive_)\w+", text))
    assert raw == {"dmdd_reported_fault_timestamp_seconds", "dmdd_event_timestamp_seconds"}


@pytest.mark.parametrize(
    "command",
    ["check config prometheus.yml", "test rules alerts_test.yml", "test rules lasting_test.yml"],
)
def test_promtool_passes(command):
    arguments = [tool("promtool"), *command.split()]
    result = subprocess.run(arguments, cwd=FOLDER / "prometheus", capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_is_seen_to_fire_says_what_to_do_and_is_in_the_docs():
    rules = [rule for rule in RULES if "alert" in rule]
    cases = load("prometheus/alerts_test.yml")["tests"]
    fired = {c["alertname"] for case in cases for c in case["alert_rule_test"] if "exp_alerts" in c}
    documented = set(re.findall(r"`(Dmd\w+)`", MANUAL.read_text()))
    assert {rule["alert"] for rule in rules} == fired == documented
    assert all(rule["annotations"]["action"] for rule in rules)


def test_the_compose_file_joins_up():
    services = load("compose.yaml")["services"]
    mounts = [volume.split(":") for s in services.values() for volume in s.get("volumes", [])]
    sources = {target: FOLDER / source for source, target, *_ in mounts if source.startswith(".")}
    assert all(source.exists() for source in sources.values())
    assert all(p.startswith("127.0.0.1:") for s in services.values() for p in s.get("ports", []))

    [provider] = load("provisioning/dashboards/dmdd.yml")["providers"]
    assert sources[provider["options"]["path"]] == generate.FOLDER
    flags = ingest.make_context("ingest", services["ingest"]["command"]).params
    source, archive = load("provisioning/datasources/dmdd.yml")["datasources"]
    assert flags["archive"].endswith(f"@{archive['url']}/{archive['jsonData']['database']}")
    assert flags["remote_write"] == f"{source['url']}/api/v1/write"
    [scrape] = load("prometheus/prometheus.yml")["scrape_configs"][0]["dns_sd_configs"]
    assert (scrape["names"], flags["listen"]) == (["ingest"], f"0.0.0.0:{scrape['port']}")
