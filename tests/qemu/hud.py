"""The head-up display in the guest, as guest/make-board and guest/board.toml lay it out."""

import json

from tests.qemu.machine import Machine

DMDD = "/opt/dmdd/bin/dmdd"
GUARD, SERVICE = "dmdd-guard.service", "dmdd-serve.service"
BOARD_FILE = "/etc/dmdd/board.toml"
FAN = "/sys/bus/i2c/devices/0-003e/hwmon/hwmon*/pwm1"
# As (GPIO line, LED).
LIT, PARKED = ("1", "1"), ("0", "0")


def heat_to(celsius):
    """The command that sets the TMP411's remote reading, in its extended range."""
    return f"i2cset -y 0 0x4c 0x01 {celsius + 64} w"


class Hud(Machine):
    def make_healthy(self):
        """Running, whatever the test before did."""
        self.set_vbias(18)
        self.set_celsius(30)
        self.run(f"cp /rig/board.toml {BOARD_FILE}")
        self.run(f"systemctl reset-failed {GUARD} {SERVICE}; systemctl start {GUARD} {SERVICE}")
        self.run(f"systemctl kill --signal=CONT {SERVICE}")
        status = self.wait(self.ask, "the guard")
        if status["fault"]:
            self.ask("clear")
        if "requested" in status["holds"]:
            self.ask("resume")
        self.wait_state("running")
        self.run(": >/run/rig/led-history")

    def set_vbias(self, volts):
        self.run(f"printf %06d {round(volts * 1000)} 1<>/run/rig/rails/in3_input")

    def set_celsius(self, celsius):
        self.run(heat_to(celsius))

    def break_board_file(self):
        self.run(f"echo '[[[ not TOML' >{BOARD_FILE}")

    def wait_state(self, state):
        return self.wait(lambda: (s := self.ask()) and s["state"] == state and s, state)

    @property
    def outputs(self):
        return (self.run("cat /run/rig/gpio/sim_gpio0/value"), self.led)

    @property
    def led(self):
        return self.run("cat /sys/class/leds/proj_on/brightness")

    @property
    def led_changes(self):
        """Each level that the LED has taken during this test."""
        return self.run("cat /run/rig/led-history").split()

    def show(self, unit, name):
        return self.run(f"systemctl show --value --property={name} {unit}")

    def process(self, unit):
        """The fields of /proc/PID/status for the unit's main process."""
        lines = self.run(f"cat /proc/{self.show(unit, 'MainPID')}/status").splitlines()
        return {name: text.split() for name, _, text in (line.partition(":") for line in lines)}

    def attempt_as(self, unit, script):
        """Run a script with the user, groups, mounts and network of the unit's main process."""
        process = self.process(unit)
        (pid,), user, group = process["Pid"], process["Uid"][0], process["Gid"][0]
        become = f"--reuid {user} --regid {group} --groups {','.join(process['Groups'])}"
        return self.attempt(f"nsenter -t {pid} --mount --net setpriv {become} bash -ec '{script}'")

    def events_written(self):
        return self._json_lines("/var/lib/dmdd/guard/events.jsonl")[1:]  # after the header

    def events_published(self):
        return self._json_lines("/run/rig/events")

    def _json_lines(self, path):
        # The last line may be half written.
        return [
            json.loads(line) for line in self.run(f"head -n $(wc -l <{path}) {path}").splitlines()
        ]
