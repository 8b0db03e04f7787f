"""The files in dashboards/ agree with their generator, with the metrics and with each other."""

import itertools
import json
import re
import subprocess

import pytest
import yaml

from dashboards import generate
from dmdd.cli.ingest import command as ingest
from dmdd.fleet.store.series import TABLES
from dmdd.fleet.tally import Tally
from tests.support.tools import ROOT, tool

FOLDER = ROOT / "dashboards"
BOARDS = sorted((FOLDER / "grafana").iterdir())


def load(name):
    return yaml.safe_load((FOLDER / name).read_text())


def test_the_committed_json_is_what_the_generator_writes():
    committed = {path: path.read_text() for path in BOARDS}
    assert committed == generate.files(), "run `make dashboards`"


@pytest.mark.parametrize("path", BOARDS, ids=lambda path: path.stem)
def test_panels_are_described_have_units_and_tile_the_page(path):
    board = json.loads(path.read_text())
    assert [choice["name"] for choice in board["templating"]["list"]][:2] == ["source", "device"]
    cells = []
    for panel in board["panels"]:
        x, y, w, h = (panel["gridPos"][key] for key in "xywh")
        cells += itertools.product(range(x, x + w), range(y, y + h))
        if panel["type"] != "row":
            assert panel["description"]
            assert panel["fieldConfig"]["defaults"]["unit"]
            assert panel["datasource"]["uid"] == "${source}"
    assert sorted(cells) == list(itertools.product(range(24), range(len(cells) // 24)))


def test_every_metric_that_is_named_exists():
    known = {family.name for table in TABLES.values() for family in table}
    known |= {sample.name for family in Tally().collect() for sample in family.samples}
    for path in (*BOARDS, *(FOLDER / "prometheus").iterdir(), ROOT / "docs/fleet.md"):
        assert set(re.findall(r"\bdmdd_\w+", path.read_text())) <= known, path


@pytest.mark.parametrize("command", ["check config prometheus.yml", "test rules alerts_test.yml"])
def test_promtool_passes(command):
    arguments = [tool("promtool"), *command.split()]
    result = subprocess.run(arguments, cwd=FOLDER / "prometheus", capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_is_seen_to_fire_says_what_to_do_and_is_in_the_docs():
    rules = [rule for group in load("prometheus/alerts.yml")["groups"] for rule in group["rules"]]
    cases = load("prometheus/alerts_test.yml")["tests"]
    fired = {c["alertname"] for case in cases for c in case["alert_rule_test"] if "exp_alerts" in c}
    documented = set(re.findall(r"`(Dmd\w+)`", (ROOT / "docs/fleet.md").read_text()))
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
    [source] = load("provisioning/datasources/dmdd.yml")["datasources"]
    assert flags["remote_write"] == f"{source['url']}/api/v1/write"
    [scrape] = load("prometheus/prometheus.yml")["scrape_configs"][0]["dns_sd_configs"]
    assert (scrape["names"], flags["listen"]) == (["ingest"], f"0.0.0.0:{scrape['port']}")
