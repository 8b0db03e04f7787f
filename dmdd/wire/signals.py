"""The names that a signal can have, and its unit."""

from typing import Literal

Unit = Literal["volts", "celsius", "percent", "level"]

# Every signal that is not a rail. Rails are named by the profile.
SIGNAL_UNITS: dict[str, Unit] = {
    "diode": "celsius",
    "ceramic": "celsius",
    "window": "celsius",
    "ambient": "celsius",
    "dew_point": "celsius",
    "humidity": "percent",
    "light": "level",
    "led_red": "level",
    "led_green": "level",
    "led_blue": "level",
}
