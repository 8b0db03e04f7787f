"""A sysfs backlight and a hwmon fan. Both are borrowed while derated, and then handed back."""

from collections.abc import Callable
from math import ceil, floor

from dmdd.hardware.attributes import read_number, read_optional
from dmdd.hardware.ports import Folder

PWM_FULL_SCALE = 255
# Values of pwmN_enable. Any higher is one of the chip's automatic modes.
PWM_UNCONTROLLED = 0
PWM_MANUAL = 1


class Loan(dict[str, float]):
    """What a derater must put back. It is noted before the device is touched, for a kill."""

    def __init__(self, note: Callable[[], None] = lambda: None) -> None:
        self._note = note

    def keep(self, **values: float) -> None:
        if self | values != self:
            self.update(values)
            self._note()

    def end(self, *names: str) -> None:
        """With no names, all of it."""
        ended = [self.pop(name) for name in list(self) if name in names or not names]
        if ended:
            self._note()


class BacklightDerater:
    """Holds the brightness at or below a cap. It never adds light that nobody asked for."""

    def __init__(self, folder: Folder, cap_ratio: float, loan: Loan) -> None:
        self._folder = folder
        self._cap_ratio = cap_ratio
        self._loan = loan

    def apply(self, derated: bool) -> None:
        cap = floor(read_number(self._folder, "max_brightness") * self._cap_ratio)
        if self._cap_ratio > 0:
            cap = max(cap, 1)  # rounding must not take the display from the driver
        level, loan = round(read_number(self._folder, "brightness")), self._loan
        if level != loan.get("left"):
            loan.end()  # chosen since, perhaps for the night: that wish stands
        found = loan.get("found", level)
        if not derated:
            if found != level:
                self._folder.write("brightness", str(round(found)))
            loan.end()
        elif level > cap:
            loan.keep(found=found, left=cap)
            self._folder.write("brightness", str(cap))


class FanDerater:
    """Holds a fan at or above a duty. It never slows the fan."""

    def __init__(self, folder: Folder, channel: str, duty_ratio: float, loan: Loan) -> None:
        self._folder = folder
        self._duty_name = channel
        self._mode_name = f"{channel}_enable"
        self._least_duty = ceil(PWM_FULL_SCALE * duty_ratio)
        self._found = loan

    def apply(self, derated: bool) -> None:
        if derated:
            self._raise()
            return
        # The duty goes back first: in an automatic mode, many drivers refuse a write to it.
        for name in (self._duty_name, self._mode_name):
            if name in self._found:
                self._folder.write(name, str(round(self._found[name])))
                self._found.end(name)

    def _raise(self) -> None:
        mode = read_optional(self._folder, self._mode_name)
        duty = read_number(self._folder, self._duty_name)
        # The ABI calls this mode "full speed", but pwm-fan is off in it. Full speed suits both.
        wanted = PWM_FULL_SCALE if mode == PWM_UNCONTROLLED else self._least_duty
        if duty >= wanted and mode != PWM_UNCONTROLLED:
            return
        if mode is not None and mode != PWM_MANUAL:
            self._replace(self._mode_name, mode, PWM_MANUAL)
        self._replace(self._duty_name, duty, wanted)

    def _replace(self, name: str, old: float, new: int) -> None:
        first = name not in self._found
        if first:
            self._found.keep(**{name: round(old)})
        try:
            self._folder.write(name, str(new))
        except OSError:
            if first:
                self._found.end(name)
            raise
