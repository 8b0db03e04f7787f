"""What real kernel drivers get wrong, played to the whole guard on a plain folder."""

import shutil

import pytest

from dmdd.board.load import parse_board
from dmdd.guard.assembly import Assembly
from dmdd.hardware.chip import PeggedError
from dmdd.hardware.chips import settings_class
from dmdd.hardware.common import tmp401
from dmdd.safety.core import Core
from dmdd.sim.stepped import Simulation
from dmdd.system.clock import FakeClock
from tests.sim.boards import FOLDER, plain, plain_table

HEALTHY_MILLIVOLTS = (1800, 1800, 909, 1636, 1727)
SUPPLY = {"driver": "signal", "chip": "board", "channel": "in9", "gain": 11.0, "min_volts": 8.5}


class Desk:
    """The guard on real files, in simulated time."""

    def __init__(self, folder, ports, change=lambda table: None, **attributes):
        self.folder, self.clock = folder / "device", FakeClock(1000.0)
        self.folder.mkdir()
        (folder / "proj_on").write_text("0")
        self.set(**{f"in{n}_input": mv for n, mv in enumerate(HEALTHY_MILLIVOLTS)})
        self.set(**{"temp2_input": 40_000, "in9_input": 1100, **attributes})
        table = plain_table(park=[{"driver": "file", "path": str(folder / "proj_on")}])
        table["chips"]["board"]["path"] = str(self.folder)
        change(table)
        self.guard = Assembly(parse_board(table), ports, self.clock)
        self.states = set()

    def set(self, **attributes):
        for name, value in attributes.items():
            (self.folder / name).write_text(f"{value}\n")

    def run(self, seconds):
        end_s, self.states = self.clock.now_s + seconds, set()
        while (task := min(self.guard.tasks, key=lambda task: task.due_s)).due_s < end_s:
            self.clock.now_s = max(self.clock.now_s + 1e-5, task.due_s)
            task.step()
            for pin in self.guard.inputs.pins:
                pin.step(0)
            self.states.add(self.guard.core.state.value)
        self.clock.now_s = end_s
        return self.guard.core.fault.name if self.guard.core.fault else self.guard.core.state.value


@pytest.fixture
def desk(tmp_path, ports):
    def build(*change, starts=True, **attributes):
        desk = Desk(tmp_path, ports, *change, **attributes)
        assert not starts or desk.run(1.6) in ("running", "derated")
        return desk

    return build


class Sensor:
    def __init__(self, folder, ports, driver, table, attributes):
        self.folder, self.clock = folder, FakeClock()
        self.set(**attributes)
        settings = settings_class(driver)(driver=driver, path=str(folder), **table)
        self.chip = settings.open(ports, self.clock)

    def set(self, **attributes):
        for name, value in attributes.items():
            (self.folder / name).parent.mkdir(exist_ok=True, parents=True)
            (self.folder / name).write_text(f"{value}\n")

    def read(self, channel):
        return self.chip.read([channel])[0]

    def believes(self, *celsius, gap_s=1.0):
        """One letter for each reading: y or n."""
        answers = ""
        for value in celsius:
            self.clock.sleep(gap_s)
            self.set(temp2_input=round(value * 1000))
            answers += "n" if isinstance(self.read("temp2"), OSError) else "y"
        return answers


@pytest.fixture
def sensor(tmp_path, ports):
    def build(driver="hwmon", table=None, **attributes):
        return Sensor(tmp_path / "chip", ports, driver, table or {}, attributes)

    return build


def test_a_reset_tmp411_latches_and_a_clear_does_not_relight_until_the_offset_ends(desk):
    board = desk(name="tmp411", temp2_input=80_000)
    board.run(1)
    board.set(temp2_input=16_000)
    assert board.run(1.2) == "diode_lost"
    assert "64 °C too cold" in str(board.guard.inputs.last_error("diode"))
    board.guard.commands.request("clear")
    board.set(temp2_input=20_000)
    assert board.run(2) == "parked"
    board.set(temp2_input=84_000)
    assert board.run(1) in ("running", "derated")


@pytest.mark.parametrize(
    ("readings", "believed"),
    [
        ((120, 120, 56, 50, 20, -10, 54, 54), "yynnnnyy"),
        ((140, 140, 63), "yyn"),  # the standard range ends at 127
        ((50, -64, -14, -14), "ynnn"),  # before its first conversion, the chip reads 0
        ((100, 80, 60, 40, 20), "yyyyy"),
        ((120, 120, 30), "yyy"),
        ((40, 104, 40, 40), "yyyy"),  # one bad sample
        ((40, -24, 40, 40), "ynyy"),
        ((70, 6, 6, 63, 6, 6), "ynnynn"),  # one bad sample does not end an offset
        ((-60, -50, -30), "nnn"),
    ],
)
def test_a_fall_of_64_degrees_lasts_while_the_offset_does(sensor, readings, believed):
    assert sensor(name="tmp411").believes(*readings) == believed


def test_another_chip_a_long_gap_or_a_suspend_is_no_reset(sensor, monkeypatch):
    assert sensor(name="lm75").believes(90, 26) == "yy"
    assert sensor(name="tmp411").believes(90, 26, gap_s=600) == "yy"
    chip = sensor(name="tmp411")
    assert chip.believes(90, 90) == "yy"
    woken_s = tmp401.uptime_s() + 3600
    monkeypatch.setattr(tmp401, "uptime_s", lambda: woken_s)
    assert chip.believes(26) == "y"


def test_an_offset_outlasts_a_long_gap_unless_the_driver_was_bound_again(sensor):
    chip = sensor(name="tmp435")
    assert chip.believes(90, 26) + chip.believes(20, gap_s=600) == "ynn"
    shutil.rmtree(chip.folder)
    assert isinstance(chip.read("temp2"), OSError)
    chip.set(name="tmp435")
    assert chip.believes(25, gap_s=600) == "y"


@pytest.mark.parametrize(
    ("signs", "believed"),
    [
        ({"temp2_crit": 110_000, "temp2_crit_hyst": 100_000, "temp2_crit_alarm": 1}, "n"),
        ({"temp2_crit": 110_000, "temp2_crit_hyst": 100_000, "temp2_crit_alarm": 0}, "y"),
        ({"temp2_crit": 21_000, "temp2_crit_hyst": 11_000, "temp2_crit_alarm": 1}, "y"),
        ({"temp1_input": -58_000}, "n"),
        ({"temp1_input": -41_000}, "y"),
    ],
)
def test_signs_of_a_reset_from_before_the_guard_started(sensor, signs, believed):
    assert sensor(name="tmp411", **signs).believes(56) == believed


def test_a_flag_that_flickers_latches_and_one_that_came_once_does_not(desk):
    board = desk(update_interval=500, temp2_fault=0)
    for flickers, outcome in ((1, "running"), (3, "diode_lost")):
        for _ in range(flickers):
            board.set(temp2_fault=1)
            board.run(0.1)
            board.set(temp2_fault=0)
            board.run(0.4)
        assert board.run(1) == outcome


def with_key(table):
    table["chips"]["board"]["sample_ms"] = 1000


@pytest.mark.parametrize(
    ("change", "attributes"),
    [([], {"update_interval": 1000}), ([], {"name": "adc128d818"}), ([with_key], {})],
)
def test_a_cached_glitch_does_not_latch_and_a_second_bad_sample_does(desk, change, attributes):
    board = desk(*change, **attributes)
    board.set(in3_input=1000)
    board.run(1.0)
    board.set(in3_input=1636)
    assert (board.states, board.run(0.1), board.guard.core.glitches) == ({"running"}, "running", 1)
    board.set(in3_input=1000)
    assert board.run(1.12) == "vbias_low"


def test_a_different_value_is_a_new_sample_at_once(desk):
    board = desk(update_interval=1000)
    board.set(in3_input=1000)
    assert board.run(0.01) == "running"
    board.set(in3_input=1001)
    assert board.run(0.01) == "vbias_low"


@pytest.mark.parametrize("bad", [{"temp2_input": 125_000}, {"in9_input": 300}])
def test_temperatures_and_conditions_wait_for_a_new_sample_too(desk, bad):
    board = desk(lambda table: table.update(conditions={"supply": SUPPLY}), update_interval=500)
    board.set(**bad)
    assert board.run(0.5) == "running"
    assert board.run(0.3) == "parked"


@pytest.mark.parametrize("start_s", [0, 1001.0])
def test_a_replay_waits_for_the_same_sample(desk, start_s):
    board = desk(update_interval=200)
    board.set(in3_input=1000)
    assert board.run(0.3) == "vbias_low"
    from_s, checkpoint, entries = board.guard.recorder.window(start_s, board.clock.now_s)
    core = Core(board.guard.core.rules, from_s)
    core.resume(checkpoint, from_s)
    for at_s, method, *arguments in entries:
        getattr(core, method)(*arguments, at_s)
    assert core.checkpoint().entered_s == board.guard.core.checkpoint().entered_s


def on_an_ads1015(vreset_offset):
    def change(table):
        table["chips"]["adc"] = {"driver": "iio", "path": table["chips"]["board"]["path"]}
        signal = {"chip": "adc", "channel": "voltage0", "gain": 11.0, "offset": vreset_offset}
        table["signals"]["vreset"] = signal
        table["park"][0]["confirm"] = "rails"

    return change


ADS1015 = {"name": "ads1015", "in_voltage0_scale": 1}


def test_a_dead_rail_that_clips_inside_its_range_is_lost(desk):
    board = desk(on_an_ads1015(-36.3), in_voltage0_raw=2027, **ADS1015)
    board.set(in_voltage0_raw=2047)  # which would be -13.78 V
    assert board.run(0.12) == "vreset_lost"
    assert "vreset" not in board.guard.inputs.readings(board.clock.now_s)


@pytest.mark.parametrize(("code", "fault"), [(2047, "vreset_high"), (0, "vreset_low")])
def test_a_bound_past_the_limit_and_a_zero_park_at_once(desk, code, fault):
    board = desk(on_an_ads1015(-33), in_voltage0_raw=1727, **ADS1015)
    board.set(in_voltage0_raw=code)
    assert board.run(0.006) == fault


@pytest.mark.parametrize(("offset", "up"), [(-33, 1727), (-36.3, 2027), (-22.5, 773)])
def test_a_rail_that_is_off_may_be_pegged_while_parked_and_starting(desk, offset, up):
    board = desk(on_an_ads1015(offset), starts=False, in_voltage0_raw=2047, **ADS1015)
    off = {f"in{n}_input": 0 for n in range(4)}
    board.set(**off)
    assert board.run(1) == "starting"
    board.set(in_voltage0_raw=up, **dict(zip(off, HEALTHY_MILLIVOLTS, strict=False)))
    assert board.run(0.1) == "running"
    board.guard.commands.request("park")
    board.set(in_voltage0_raw=2047, **off)
    assert board.run(1) == "parked"
    assert board.guard.parker.confirmed
    assert not any(board.guard.inputs.read_errors().values())


@pytest.mark.parametrize(("limits", "state"), [({}, "running"), ({"max_volts": 16}, "parked")])
def test_a_pegged_supply_is_judged_by_its_bound(desk, limits, state):
    def change(table):
        table["chips"]["board"]["full_scale_volts"] = 3.3
        table["conditions"] = {"supply": {**SUPPLY, **limits}}

    board = desk(change)
    board.set(in9_input=3300)
    board.run(0.02)
    assert board.states >= {state}
    assert board.run(0.3) == state


@pytest.mark.parametrize(
    ("attributes", "top"),
    [
        ({"name": "ads1015", "in_voltage0_scale": 1}, 2047),
        ({"name": "ads1015", "in_voltage0_scale": 0.0625}, 32767),
        ({"name": "mcp3208", "in_voltage_scale": 0.8}, 4095),
        ({"scan_elements/in_voltage0_type": "le:s12/16>>4", "in_voltage0_scale": 0.125}, 2047),
        ({"scan_elements/in_voltage0_type": "be:u10/16>>0", "scale": 3}, 1023),
        ({"in_voltage0_raw_available": "[0 1 255]", "scale": 3}, 255),
    ],
)
def test_the_range_is_worked_out_from_the_driver(sensor, attributes, top):
    chip = sensor("iio", **attributes)
    for code in (0, top - 1, top):
        chip.set(in_voltage0_raw=code)
        assert isinstance(chip.read("voltage0"), PeggedError) == (code == top)


@pytest.mark.parametrize(
    ("channel", "table", "attributes"),
    [
        ("voltage_vph_pwr", {}, {"in_voltage_vph_pwr_input": 1800}),
        ("voltage3_vcc_1v8", {}, {"in_voltage3_vcc_1v8_raw": 900, "in_voltage_scale": 2}),
        ("voltage0", {}, {"in_voltage0_raw": 800, "scale": 2, "offset": 100}),
        ("voltage0", {"scale": 2}, {"in_voltage0_raw": 900}),
        ("voltage0", {"scale": 2}, {"in_voltage0_raw": 900, "in_voltage_scale": 0}),
    ],
)
def test_named_channels_and_scales_from_elsewhere(sensor, channel, table, attributes):
    assert sensor("iio", table, **attributes).read(channel) == 1.8


@pytest.mark.parametrize(
    ("name", "key", "good", "bad"),
    [("in3_lcrit_alarm", {}, 0, 1), ("status", {"fault": "error"}, "normal", "error")],
)
def test_a_fault_in_a_file_latches_even_if_a_read_clears_it(desk, name, key, good, bad):
    def change(table):
        table["pins"] = {"pmic": {"path": f"{table['chips']['board']['path']}/{name}", **key}}

    board = desk(change, **{name: good})
    alarm = board.guard.inputs.pins[0]._pin
    board.set(**{name: bad})
    assert alarm.asserted()
    board.set(**{name: good})
    assert board.run(0.01) == "pin_pmic"
    board.guard.commands.request("clear")
    assert board.run(1) == "running"
    (board.folder / name).unlink()
    assert board.run(1.1) == "pin_pmic_lost"


@pytest.mark.parametrize("fault", ["reset", "open-diode", "alarm"])
def test_the_twin_plays_them(fault):
    chips = {
        "board": {"driver": "hwmon", "path": FOLDER, "kernel_name": "tmp411", "sample_ms": 125}
    }
    board = plain(chips=chips, pins={"hot": {"path": f"{FOLDER}/temp2_max_alarm"}})
    with Simulation(board) as simulation:
        assert simulation.start()
        if fault == "alarm":
            simulation.twin.pins["hot"].drive(True)
        else:
            simulation.twin.models["board"].inject(fault)
        simulation.run(1.5)
        assert simulation.guard.core.fault.name == ("pin_hot" if fault == "alarm" else "diode_lost")


def test_the_twin_clips_as_an_ads1015_does():
    table = plain_table()
    table["chips"]["adc"] = {"driver": "iio", "path": "/sys/adc", "kernel_name": "ads1015"}
    table["signals"]["vreset"] |= {"chip": "adc", "channel": "voltage0"}
    with Simulation(parse_board(table)) as simulation:
        simulation.run(0.1)
        assert isinstance(simulation.guard.inputs.last_error("vreset"), PeggedError)
        assert simulation.start()
