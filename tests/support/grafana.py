"""What Grafana does to a panel's query before it sends it, and the rules under the dashboards."""

import json
import re

import yaml

from tests.support.tools import ROOT

BOARDS = {p.stem: json.loads(p.read_text()) for p in (ROOT / "dashboards/grafana").iterdir()}
RULES = ROOT / "dashboards/prometheus"


def targets(board, key):
    """Each panel's title and target, of those with an `expr`, or with `rawSql`."""
    panels = BOARDS[board]["panels"]
    return [(p["title"], t) for p in panels for t in p.get("targets", []) if key in t]


def promql(target, **values):
    return re.sub(r"\$([a-z_]+)", lambda match: values[match[1]], target["expr"])


def sql(target, start, end, device=""):
    in_range = rf"\1 >= {start:.0f} AND \1 <= {end:.0f}"
    text = re.sub(r"\$__unixEpochFilter\((\w+)\)", in_range, target["rawSql"])
    return text.replace("${device:sqlstring}", "'{}'".format(device.replace("'", "''")))


def rule_groups():
    names = yaml.safe_load((RULES / "prometheus.yml").read_text())["rule_files"]
    return [g for name in names for g in yaml.safe_load((RULES / name).read_text())["groups"]]


def write_rules(path, interval):
    """The shipped rules as one group, so that they run in order and as often as wanted."""
    rules = [rule for group in rule_groups() for rule in group["rules"]]
    rules.append({"record": "rules_done", "expr": "vector(1)"})
    path.write_text(json.dumps({"groups": [{"name": "all", "interval": interval, "rules": rules}]}))
    return str(path)
