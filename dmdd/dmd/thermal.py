"""Array temperature, which cannot be measured, from a point that can.

Every sheet has T_ARRAY = T_POINT + (Q_ELECTRICAL + Q_ILLUMINATION) × R. They differ in how
they come by Q_ILLUMINATION, and a profile's `thermal.absorption` says which way is its own.
"""

from dataclasses import dataclass
from typing import Literal

from dmdd.dmd.limits import check_range
from dmdd.dmd.profile import Profile
from dmdd.dmd.tables import LumenAbsorption, MirrorStateAbsorption
from dmdd.errors import InputError

Point = Literal["diode", "ceramic"]
ABSOLUTE_ZERO_CELSIUS = -273.15


@dataclass(frozen=True, slots=True)
class Heat:
    """The terms of the sum."""

    absorption: float  # watts absorbed for each incident watt, or for each screen lumen
    absorbed_watts: float
    electrical_watts: float
    celsius_per_watt: float

    @property
    def array_watts(self) -> float:
        return self.electrical_watts + self.absorbed_watts

    @property
    def rise_celsius(self) -> float:
        return self.array_watts * self.celsius_per_watt


def array_temperature(
    profile: Profile,
    *,
    diode_celsius: float | None = None,
    ceramic_celsius: float | None = None,
    incident_watts: float | None = None,
    screen_lumens: float | None = None,
    on_array_percent: float | None = None,
    duty: float = 0.0,
) -> float:
    """The array's temperature in °C. A `duty` of 0, every mirror OFF, is the hottest case."""
    point, measured_celsius = measured_point(diode_celsius, ceramic_celsius)
    heat = array_heat(
        profile,
        point,
        incident_watts=incident_watts,
        screen_lumens=screen_lumens,
        on_array_percent=on_array_percent,
        duty=duty,
    )
    return measured_celsius + heat.rise_celsius


def measured_point(
    diode_celsius: float | None, ceramic_celsius: float | None
) -> tuple[Point, float]:
    """Whichever of the two temperatures was given."""
    readings: dict[Point, float | None] = {"diode": diode_celsius, "ceramic": ceramic_celsius}
    given = [(point, celsius) for point, celsius in readings.items() if celsius is not None]
    if len(given) != 1:
        raise InputError("give one temperature: the diode's or the ceramic point's")
    point, celsius = given[0]
    check_range(f"the {point} temperature", celsius, ABSOLUTE_ZERO_CELSIUS)
    return point, celsius


def array_heat(
    profile: Profile,
    point: Point,
    *,
    incident_watts: float | None = None,
    screen_lumens: float | None = None,
    on_array_percent: float | None = None,
    duty: float = 0.0,
    celsius_per_watt: float | None = None,
) -> Heat:
    """How much the array dissipates, and how far that lifts it above `point`."""
    model = profile.thermal.absorption
    check_range("the duty", duty, 0, 1)
    if isinstance(model, LumenAbsorption):
        if screen_lumens is None:
            raise InputError(f"the {profile.name}'s model takes screen lumens, not incident watts")
        light, absorption = screen_lumens, model.watts_per_lumen
    elif incident_watts is None or screen_lumens is not None:
        raise InputError(f"the {profile.name}'s model takes incident watts, not screen lumens")
    elif isinstance(model, MirrorStateAbsorption):
        percent = model.on_array_percent if on_array_percent is None else on_array_percent
        check_range("the percentage on the array", percent, 0, 100)
        slope = (1 - duty) * model.off_slope + duty * model.on_slope
        light, absorption = incident_watts, model.base - slope * percent
    else:
        light, absorption = incident_watts, model.absorptivity
    check_range("the light", light, 0)
    sheet_resistance = _resistance(profile, point)
    check_range("the thermal resistance", celsius_per_watt or 0, 0)
    return Heat(
        absorption=absorption,
        absorbed_watts=absorption * light,
        electrical_watts=profile.thermal.electrical_watts,
        celsius_per_watt=sheet_resistance if celsius_per_watt is None else celsius_per_watt,
    )


def _resistance(profile: Profile, point: Point) -> float:
    thermal = profile.thermal
    if point == "ceramic":
        return thermal.ceramic_celsius_per_watt
    if point != "diode":
        raise InputError(f"the measured point is 'diode' or 'ceramic', not {point!r}")
    if not thermal.has_diode:
        raise InputError(f"the {profile.name} has no sense diode; measure at the ceramic point")
    # The diode is on the die, so the path to the ceramic point is an upper bound.
    return thermal.diode_celsius_per_watt or thermal.ceramic_celsius_per_watt
