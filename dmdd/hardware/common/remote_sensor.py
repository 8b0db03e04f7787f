"""A TMP411 that is read through a controller, so that its own fault flags are out of sight."""

from dmdd.hardware.chip import ReadError

# The sensor's useful range. A shorted diode reads below it, and a frost does not.
COLDEST_CELSIUS = -55.0
HOTTEST_CELSIUS = 150.0


def believable(celsius: float) -> float:
    if not COLDEST_CELSIUS <= celsius <= HOTTEST_CELSIUS:
        raise ReadError(f"the controller gives {celsius:g} °C: a shorted or broken sensor")
    return celsius
