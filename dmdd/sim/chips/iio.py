"""A kernel IIO driver, with one scale for each kind of channel. Temperatures have an offset too."""

import errno
import re
from collections.abc import Mapping
from functools import cache

from dmdd.hardware.chips.iio import IioSettings
from dmdd.sim.chips.common.sysfs import SysfsModel, kernel_error
from dmdd.sim.model import ChipFault, MalformedTraffic

# By kind: the kernel's units in one of ours, and the model's own scale and offset.
KINDS = {
    "voltage": (1000, 0.125, 0),
    "temp": (1000, 62.5, -1024),
    "humidityrelative": (1000, 10.0, 0),
    "current": (1000, 0.5, 0),
    "illuminance": (1, 0.25, 0),
}
ABSENT = ("scale", "offset", "in_scale", "in_offset")


@cache
def _parse(name: str) -> tuple[str, str, str, bool]:
    """The channel, its kind, what is asked of it, and whether that is asked of the whole kind."""
    named = re.fullmatch(r"in_(([a-z]+)[-+._a-z0-9]*)_(raw|input|scale|offset)", name)
    if not named or named[2] not in KINDS:
        raise MalformedTraffic(f"IIO has no attribute like {name!r}")
    channel, kind, what = named.groups()
    return channel, kind, what, channel in (kind, f"{kind}-{kind}")


class IioModel(SysfsModel[IioSettings]):
    def faults(self) -> Mapping[str, ChipFault]:
        return {
            **super().faults(),
            "busy": ChipFault("another program has the converter: EBUSY", "lost"),
            "rescaled": ChipFault("another program doubles the converter's range", "harmless"),
        }

    def attribute(self, name: str) -> bytes:
        if name in ABSENT or name.endswith(("_available", "_type")):
            raise kernel_error(errno.ENOENT)
        channel, kind, what, shared = _parse(name)
        per_unit, scale, offset = KINDS[kind]
        clips = kind == "voltage" and self.settings.kernel_name == "ads1015"
        if clips:
            scale = 1.0  # the driver's default: 12 bits, and ±2.048 V
        if self.settings.scale:
            scale = self.settings.scale
        elif "rescaled" in self.active:
            scale *= 2
        if what == "raw":
            if "busy" in self.active:
                raise kernel_error(errno.EBUSY)
            value = self.sample(channel)
            if kind == "voltage" and (top_volts := self.settings.full_scale_volts):
                value = min(max(value, 0), top_volts)
            code = round(value * per_unit / scale - offset)
            return b"%d\n" % (min(max(code, -2048), 2047) if clips else code)
        if what == "scale" and shared:
            return b"%.9f\n" % scale
        if what == "offset" and shared and offset:
            return b"%d\n" % offset
        raise kernel_error(errno.ENOENT)


MODEL = IioModel
