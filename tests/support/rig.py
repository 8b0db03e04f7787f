"""The safety core on a fake clock, with just enough of a guard around it."""

from dataclasses import replace

from dmdd.safety.actions import Enter, Reread
from dmdd.safety.core import Core
from dmdd.safety.rules import DifferenceRule, RailRule, Rules, Source, ThermalRule

# The DLP3940S-Q1's figures, written out so that these tests do not lean on the profile.
RAILS = (
    RailRule("vdd", 1.71, 1.95, False, 0.9, -0.5, 2.3),
    RailRule("vddi", 1.71, 1.95, False, 0.9, -0.5, 2.3),
    RailRule("voffset", 9.5, 10.5, True, 5.0, -0.5, 11.0),
    RailRule("vbias", 17.5, 18.5, True, 9.0, -0.5, 19.0),
    RailRule("vreset", -14.5, -13.5, True, 7.0, -15.0, 0.5),
)
RAIL_NAMES = tuple(rail.name for rail in RAILS)
NOMINAL = {"vdd": 1.8, "vddi": 1.8, "voffset": 10.0, "vbias": 18.0, "vreset": -14.0}
OFF = dict.fromkeys(RAIL_NAMES, 0.0)
# In full light the array is 10 °C above the diode, so 92 °C there is the hot park.
THERMAL = ThermalRule("diode", 2.0, 10.0, -37.0, 92.0, 102.0, 2.0, dwell_s=5.0, retry_s=7.0)
# A power of two, so that sums of it are exact.
STEP_S = 1 / 256


def make_rules(gated=(), extra=(), **changes):
    sources = [*(Source(name, 0.1) for name in RAIL_NAMES), Source("diode", 1.0), *extra]
    rules = Rules(
        rails=RAILS,
        differences=(
            DifferenceRule("vddi", "vdd", 0.2),
            DifferenceRule("vbias", "voffset", 10.5, 11.0),
        ),
        thermal=THERMAL,
        sources=tuple(replace(s, gated=True) if s.name in gated else s for s in sources),
        always_armed_pins=(),
        startup_timeout_s=4.0,
        settle_s=0.02,
        rest_s=0.5,
    )
    return replace(rules, **changes)


class Rig:
    """`values` is the truth: None fails to read, and a name in `hung` is not read at all."""

    def __init__(self, rules=None, latched=None, start_s=1000.0, **values):
        self.now_s = start_s
        self.core = Core(rules or make_rules(), self.now_s, latched)
        self.values = {**NOMINAL, "diode": 40.0, **values}
        self.flags = {}
        self.pins = {}
        self.hung = set()
        self.starved = ()
        self.entered = []

    @property
    def state(self):
        return self.core.state

    @property
    def holds(self):
        return self.core.holds(self.now_s)

    def obey(self, actions):
        for action in actions:
            if isinstance(action, Enter):
                self.entered.append((action.state, self.now_s))
            elif isinstance(action, Reread):
                self.read(*(name for name in action.sources if name in self.values))
        return actions

    def read(self, *names, **once):
        """Read some signals. A keyword gives a value for this one read only."""
        names = [name for name in (*names, *once) if name not in self.hung]
        values = [once.get(name, self.values[name]) for name in names]
        return self.obey(self.core.read(names, values, self.now_s))

    def request(self, command):
        return self.obey(self.core.request(command, self.now_s))

    def tick(self):
        return self.obey(self.core.tick(self.starved, self.now_s))

    def step(self):
        self.now_s += STEP_S
        self.read(*RAIL_NAMES)
        self.read(*(name for name in self.values if name not in RAIL_NAMES))
        for chip, (faults, warnings) in self.flags.items():
            self.obey(self.core.flags(chip, faults, warnings, self.now_s))
        for pin, asserted in self.pins.items():
            self.obey(self.core.pin(pin, asserted, self.now_s))
        self.tick()

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.step()
        return self

    def until(self, state, limit_s=10.0):
        """Step until the state is reached, and return how long that took."""
        start_s = self.now_s
        while self.state != state:
            assert self.now_s - start_s < limit_s, f"still {self.state}: {self.core.fault}"
            self.step()
        return self.now_s - start_s

    def started(self):
        self.until("running")
        self.entered.clear()
        return self
