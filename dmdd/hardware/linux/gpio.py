"""GPIO lines, through gpiod 2."""

import contextlib
import errno
import glob
import importlib
import re
import time
from typing import TYPE_CHECKING

from dmdd.errors import DmddError
from dmdd.hardware.linux.diagnosis import diagnose
from dmdd.hardware.ports import PortError

if TYPE_CHECKING:
    from gpiod import Chip, LineRequest, LineSettings

CONSUMER = "dmdd"
POLL_S = 0.005  # for a level that no interrupt tells of
# How the kernel refuses an interrupt, or one kind of edge.
_NO_SUCH_EDGE = (errno.ENXIO, errno.EINVAL, errno.EOPNOTSUPP)

_CHIP_MEANINGS = {
    errno.ENOENT: "no such GPIO chip; `gpiodetect` lists them",
    errno.ENOTTY: "that is not a GPIO chip",
    errno.ENODEV: "that is not a GPIO chip",
}
_LINE_MEANINGS = {
    errno.ENXIO: "the line cannot do this; `pulse` needs one with an interrupt",
    errno.ENODEV: "the chip has gone",
}


class WrongGpiodError(PortError, DmddError):
    """No retry can mend this, so it ends start-up."""


def _require_gpiod_2() -> None:
    try:
        module = importlib.import_module("gpiod")
    except ImportError as error:
        found = f"it cannot be imported ({error})"
    else:
        if hasattr(module, "request_lines"):
            return
        found = f"{module.__file__} has the old API, like Debian 12's python3-libgpiod"
    raise WrongGpiodError(
        f"GPIO needs the Python module gpiod, version 2.1 or later, and {found}. "
        "Run dmdd in a virtual environment with: pip install 'gpiod>=2.1'"
    )


def _open_chip(name: str) -> "Chip":
    """By path, by number or by label. Only a label is sure to be the same at every boot."""
    import gpiod

    if numbered := re.fullmatch(r"(?:gpiochip)?([0-9]+)", name):
        name = f"/dev/gpiochip{numbered[1]}"
    try:
        return gpiod.Chip(name if name.startswith("/") else _node_labelled(name))
    except OSError as error:
        raise diagnose(name, error, _CHIP_MEANINGS) from None


def _node_labelled(label: str) -> str:
    import gpiod

    labels, refusal = {}, None
    for node in sorted(glob.glob("/dev/gpiochip*")):
        try:
            with gpiod.Chip(node) as chip:
                labels[node] = chip.get_info().label
        except OSError as error:
            refusal = diagnose(node, error, _CHIP_MEANINGS)
    nodes = [node for node in labels if labels[node] == label]
    if len(nodes) == 1:
        return nodes[0]
    if nodes:
        raise PortError(f"{' and '.join(nodes)} share the label {label!r}; give a path")
    known = ", ".join(labels.values()) or "none"
    raise refusal or PortError(f"no GPIO chip has the label {label!r}; the labels here are {known}")


def _offset(chip: "Chip", line: int | str, where: str) -> int:
    try:
        return chip.line_offset_from_id(line)
    except (FileNotFoundError, ValueError):
        count = chip.get_info().num_lines
        raise PortError(f"{where}: no such line among its {count}; `gpioinfo` lists them") from None


def line_holder(chip_name: str, line: int | str) -> str | None:
    """Who has claimed a line, or None. This changes nothing about it."""
    _require_gpiod_2()
    with _open_chip(chip_name) as chip:
        info = chip.get_line_info(_offset(chip, line, f"{chip_name} line {line}"))
    return (info.consumer or "the kernel") if info.used else None


class _Request:
    """A claim on one line, made again after a failure."""

    def __init__(self, chip: str, line: int | str) -> None:
        _require_gpiod_2()
        self._chip = chip
        self._line = line
        self._where = f"{chip} line {line}"
        self._request: LineRequest | None = None
        self._offset = 0

    def close(self) -> None:
        request, self._request = self._request, None
        if request is not None:
            request.release()

    def _claim(self, settings: "LineSettings") -> "LineRequest":
        with _open_chip(self._chip) as chip:
            self._offset = _offset(chip, self._line, self._where)
            try:
                self._request = chip.request_lines({self._offset: settings}, consumer=CONSUMER)
            except ValueError as error:  # gpiod's name for EINVAL
                refusal = PortError(f"{self._where}: the kernel refuses it ({error})")
                refusal.errno = errno.EINVAL
                raise refusal from None
            except OSError as error:
                holder = "another user"
                with contextlib.suppress(OSError):
                    holder = chip.get_line_info(self._offset).consumer or holder
                busy = {errno.EBUSY: f"it is already claimed by {holder}"}
                raise diagnose(self._where, error, _LINE_MEANINGS | busy) from None
        return self._request

    def _failed(self, error: OSError) -> PortError:
        # Through any lesser error the claim is kept: a released line's level is undefined.
        if error.errno == errno.ENODEV:
            self.close()
        return diagnose(self._where, error, _LINE_MEANINGS)


class GpioLine(_Request):
    def __init__(self, chip: str, line: int | str, on_level: int) -> None:
        super().__init__(chip, line)
        from gpiod import LineSettings
        from gpiod.line import Direction, Value

        self._values = {True: Value(on_level), False: Value(1 - on_level)}
        self._settings = {
            on: LineSettings(direction=Direction.OUTPUT, output_value=value)
            for on, value in self._values.items()
        }
        self._has_read_high = False
        self.set(False)

    def set(self, on: bool) -> None:
        try:
            if self._request is not None:
                self._request.set_value(self._offset, self._values[on])
                return
            # The level goes with the claim, so the line never shows the other one.
            self._claim(self._settings[on])
        except OSError as error:
            raise self._failed(error) from None

    def is_on(self) -> bool | None:
        if self._request is None:
            return None
        try:
            value = self._request.get_value(self._offset)
        except OSError as error:
            raise self._failed(error) from None
        # A chip that cannot read its outputs always says low.
        self._has_read_high |= bool(value.value)
        return value == self._values[True] if self._has_read_high else None

    def renew(self) -> None:
        if self._request is None:
            return self.set(False)
        try:
            # An expander that was reset is an input again. And gpio-pca953x reports a bus error
            # here, which it discards when only the level is set.
            self._request.reconfigure_lines({self._offset: self._settings[False]})
        except ValueError as error:
            raise PortError(f"{self._where}: the kernel refuses it ({error})") from None
        except OSError as error:
            raise self._failed(error) from None


class GpioInput(_Request):
    """Asks for the asserting edge alone.

    With both, the kernel tells them apart by the level that it reads afterwards, by when a short
    pulse is over.
    """

    def __init__(self, chip: str, line: int | str, active_low: bool) -> None:
        super().__init__(chip, line)
        from gpiod import EdgeEvent, LineSettings
        from gpiod.line import Direction, Edge, Value

        # The kernel applies active_low to edges too: "rising" is towards asserted.
        self._asserting, self._both, self._plain = (
            LineSettings(direction=Direction.INPUT, edge_detection=edge, active_low=active_low)
            for edge in (Edge.RISING, Edge.BOTH, Edge.NONE)
        )
        self._asserting_edge = EdgeEvent.Type.RISING_EDGE
        self._asserted = Value.ACTIVE
        self._waiting_with: LineSettings | None = None
        self._was_asserted = False
        self.needs_edges = False

    def close(self) -> None:
        self._waiting_with = None
        super().close()

    def asserted(self) -> bool:
        try:
            request = self._request or self._claim(self._plain)
            self._was_asserted = request.get_value(self._offset) == self._asserted
        except OSError as error:
            raise self._failed(error) from None
        return self._was_asserted

    def wait(self, timeout_s: float) -> bool:
        """Also ends when the level changes with no interrupt: a release, or any on a plain line."""
        was, end_s = self._was_asserted, time.monotonic() + timeout_s
        while True:
            polled = was or self._waiting_with is self._plain
            if self._edge_within(min(timeout_s, POLL_S) if polled else timeout_s):
                self._was_asserted = True
                return True
            if not polled or time.monotonic() >= end_s or self.asserted() != was:
                return False

    def _edge_within(self, timeout_s: float) -> bool:
        try:
            request = (self._waiting_with and self._request) or self._claim_to_wait()
            if self._waiting_with is self._plain:
                time.sleep(timeout_s)
                return False
            if not request.wait_edge_events(timeout_s):
                return False
            events = request.read_edge_events()
        except OSError as error:
            raise self._failed(error) from None
        # A release of a pin that was never seen asserted is the end of a pulse.
        return not self._was_asserted or any(e.event_type == self._asserting_edge for e in events)

    def _claim_to_wait(self) -> "LineRequest":
        self.close()
        choices = [self._asserting, self._both] + [self._plain] * (not self.needs_edges)
        while True:
            settings = choices.pop(0)
            try:
                request = self._claim(settings)
            except OSError as error:
                if not choices or error.errno not in _NO_SUCH_EDGE:
                    raise
            else:
                self._waiting_with = settings
                return request
