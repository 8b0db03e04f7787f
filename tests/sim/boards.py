"""Boards for the simulator's tests: a plain one, and ones that are wired unlike any example."""

from dmdd.board.examples import demo_table
from dmdd.board.load import parse_board

FOLDER = "/sys/bus/i2c/devices/1-0048/hwmon/hwmon*"
PROJ_ON = {"driver": "file", "path": "/sys/class/leds/proj_on/brightness"}
GPIO = {"driver": "gpio", "chip": "/dev/gpiochip0", "line": 4}
RAILS = {
    "vdd": {"channel": "in0"},
    "vddi": {"channel": "in1"},
    "voffset": {"channel": "in2", "gain": 11.0},
    "vbias": {"channel": "in3", "gain": 11.0},
    "vreset": {"channel": "in4", "gain": 11.0, "offset": -33.0},
}
SUPPLY = {"driver": "signal", "chip": "board", "channel": "in9", "gain": 11.0, "min_volts": 8.5}
IGNITION = {"driver": "file", "path": "/run/vehicle/kl15", "starts_drive": True}
LINK = {"driver": "gpio", "chip": "/dev/gpiochip0", "line": 7}


def plain_table(**tables):
    signals = {"diode": {"channel": "temp2"}, **RAILS}
    return {
        "device": {"id": "hud-01", "dmd": "DLP3940S-Q1"},
        "light": {"incident_watts": 10.0},
        "chips": {"board": {"driver": "hwmon", "path": FOLDER}},
        "signals": {name: {"chip": "board", **signal} for name, signal in signals.items()},
        "park": [PROJ_ON],
        **tables,
    }


def plain(**tables):
    return parse_board(plain_table(**tables))


def demo(dmd):
    return parse_board(demo_table(dmd))


def in_a_car(**tables):
    conditions = {"supply": SUPPLY, "ignition": IGNITION, "link": LINK}
    return plain(**{"conditions": conditions, "recovery": {}, **tables})


def tightened():
    """Nominal V_BIAS is out of range, and a difference is met before either of its ranges."""
    limits = {
        "rails": {"vbias": {"min_volts": 18.05}},
        "difference_volts": {"vddi_vdd": 0.06, "vbias_voffset": 8.2},
        "array_min_celsius": 30,
        "array_max_celsius": 80,
    }
    return plain(limits=limits, safety={"rail_period_ms": 20, "startup_timeout_ms": 1000})


def fully_fitted():
    """Every optional signal and output. The fan shares the sensor's folder."""
    backlight = "/sys/class/backlight/hud"
    table = plain_table(
        park=[{**PROJ_ON, "confirm": "rails", "confirm_ms": 100}, {**GPIO, "backup": True}],
        heartbeat={**GPIO, "line": 5},
        brightness={"driver": "backlight", "path": backlight},
        fan={"path": FOLDER},
        pins={"fault": {"chip": "/dev/gpiochip0", "line": 6, "pulse": True, "armed": "always"}},
        safety={"rail_period_ms": 20, "startup_timeout_ms": 1000},
    )
    table["chips"]["cabin"] = {"driver": "hwmon", "path": "/sys/class/hwmon/hwmon9"}
    table["chips"]["lamp"] = {"driver": "backlight", "path": backlight}
    table["light"]["calibration"] = [[0, 0], [100, 100]]
    table["signals"] |= {
        "ambient": {"chip": "cabin", "channel": "temp1"},
        "humidity": {"chip": "cabin", "channel": "humidity1"},
        "window": {"chip": "board", "channel": "temp3"},
        "light": {"chip": "lamp", "channel": "brightness"},
    }
    return parse_board(table)


def sparse():
    """V_DD and V_DDI are one net, V_RESET is not watched, and one chip has two tables."""
    table = plain_table(park=[PROJ_ON, GPIO], safety={"rail_period_ms": 20})
    table["chips"]["again"] = table["chips"]["board"]
    table["signals"]["vddi"] = table["signals"]["vdd"]
    table["signals"]["diode"]["chip"] = "again"
    del table["signals"]["vreset"]
    return parse_board(table)


def through_the_controller():
    """Rails and temperature come from a DLPC23x, which says nothing while PROJ_ON is low."""
    table = demo_table("DLP3940S-Q1")
    controller = table["chips"]["controller"]
    table["chips"] = {"controller": {**controller, "adc": {r: n for n, r in enumerate(RAILS)}}}
    table["signals"] = {
        **{rail: {"chip": "controller", "channel": rail} for rail in RAILS},
        "diode": {"chip": "controller", "channel": "remote"},
    }
    table |= {"park": [GPIO], "pins": {}, "conditions": {}, "light": {"incident_watts": 10.0}}
    table["safety"] = {"rail_period_ms": 40, "rail_timeout_ms": 150, "status_period_ms": 100}
    return parse_board(table)


def parked_by_command():
    """No line cuts the power: the controller's command is the only way to park."""
    table = demo_table("DLP4620S-Q1")
    table["chips"]["controller"]["silent_when_parked"] = False
    del table["chips"]["pmic"]
    table |= {"park": [{"driver": "controller", "chip": "controller"}], "pins": {}}
    table["safety"] = {"rail_period_ms": 20, "startup_timeout_ms": 1000}
    return parse_board(table)


def on_kernel_drivers():
    """Drivers that cache, a converter that clips, a TMP411 behind hwmon, and an alarm file."""
    table = plain_table(
        pins={"alarm": {"driver": "file", "path": "/sys/class/hwmon/hwmon7/in1_alarm"}},
        safety={"rail_period_ms": 20, "startup_timeout_ms": 1000},
    )
    table["chips"]["board"]["sample_ms"] = 30
    table["chips"] |= {
        "sensor": {"driver": "hwmon", "path": "/sys/class/hwmon/hwmon9", "kernel_name": "tmp411"},
        "adc": {"driver": "iio", "path": "/sys/bus/iio/devices/iio:device0"},
    }
    table["chips"]["adc"]["kernel_name"] = "ads1015"
    table["signals"]["diode"]["chip"] = "sensor"
    table["signals"]["vreset"] |= {"chip": "adc", "channel": "voltage0"}
    return parse_board(table)


ODD_BOARDS = [
    on_kernel_drivers,
    tightened,
    fully_fitted,
    sparse,
    through_the_controller,
    parked_by_command,
]
