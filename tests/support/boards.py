"""A whole, valid board file, for tests to change one thing in."""

import copy
import tomllib

HWMON_BOARD = """\
[device]
id = "hud-01"
dmd = "DLP3940S-Q1"

[light]
incident_watts = 10.0
on_array_percent = 90

[chips.board]
driver = "hwmon"
path = "hwmon/hwmon*"

[signals]
diode   = { chip = "board", channel = "temp2" }
vdd     = { chip = "board", channel = "in0" }
vddi    = { chip = "board", channel = "in1" }
voffset = { chip = "board", channel = "in2", gain = 11.0 }
vbias   = { chip = "board", channel = "in3", gain = 11.0 }
vreset  = { chip = "board", channel = "in4", gain = 11.0, offset = -33.0 }

[[park]]
driver = "file"
path = "proj_on"
run = "1"
park = "0"

[safety]
rail_period_ms = 5

[mqtt]
url = "mqtt://127.0.0.1:1883"

[http]
listen = "127.0.0.1:9753"

[paths]
state = "state"
runtime = "run"
"""


def board_table(**changes):
    """That file's tables. A change is merged in, key by key, and None takes a key out."""
    return merged(tomllib.loads(HWMON_BOARD), changes)


def merged(table, changes):
    table = copy.copy(table)
    for key, value in changes.items():
        if value is None:
            table.pop(key, None)
        elif isinstance(value, dict) and isinstance(table.get(key), dict):
            table[key] = merged(table[key], value)
        else:
            table[key] = value
    return table
