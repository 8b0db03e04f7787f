"""Optical limits: power density in each band, and overfill on the window aperture."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from dmdd.dmd.duty import interpolate
from dmdd.dmd.limits import check_range, exceeds
from dmdd.dmd.profile import Profile
from dmdd.dmd.tables import Band, DensityUnit, LumenAbsorption
from dmdd.errors import InputError, suggest

MM2_PER_CM2 = 100
# One W/cm² in each of the units that the sheets use.
UNIT_SCALES: dict[DensityUnit, float] = {"W/cm2": 1, "mW/cm2": 1000, "mW/mm2": 10}

Spectrum = Sequence[tuple[float, float]]  # (nm, power per nm), by rising wavelength


@dataclass(frozen=True, slots=True)
class OpticalResult:
    """A power density beside its limit, both in `unit`."""

    name: str  # a band's name, or "aperture"
    description: str
    value: float
    limit: float
    unit: str
    working: str

    @property
    def exceeded(self) -> bool:
        return exceeds(self.value, self.limit)

    @property
    def message(self) -> str:
        verdict = "above" if self.exceeded else "within"
        return (
            f"{self.description} is {self.value:.4g} {self.unit}, "
            f"{verdict} the limit of {self.limit:g} {self.unit}"
        )


def illuminated_area_cm2(profile: Profile, overfill_percent: float | None = None) -> float:
    """A_ILL: the array, and the overfill around it at the same density."""
    if overfill_percent is None:
        overfill_percent = profile.optics.overfill_percent
    if not 0 <= overfill_percent < 100:
        raise InputError(f"overfill must be from 0 to below 100 %, not {overfill_percent:g}")
    array_cm2 = profile.geometry.width_mm * profile.geometry.height_mm / MM2_PER_CM2
    return array_cm2 / (1 - overfill_percent / 100)


def power_densities(
    profile: Profile,
    incident_watts: float,
    ratios: Mapping[str, float],
    overfill_percent: float | None = None,
) -> list[OpticalResult]:
    """Judge each band in `ratios`, which gives its share, 0 to 1, of the incident power."""
    check_range("the light", incident_watts, 0)
    area_cm2 = illuminated_area_cm2(profile, overfill_percent)
    bands = profile.optics.bands
    results = []
    for name, ratio in ratios.items():
        if name not in bands:
            raise InputError(f"the {profile.name} has no band {name!r}; {suggest(name, bands)}")
        check_range(f"the {name} ratio", ratio, 0, 1)
        band = bands[name]
        results.append(
            OpticalResult(
                name=name,
                description=f"{name.upper()} light ({describe_band(band)})",
                value=ratio * incident_watts / area_cm2 * UNIT_SCALES[band.unit],
                limit=band.limit,
                unit=band.unit.replace("2", "²"),
                working=f"{ratio:.5g} × {incident_watts:.4g} W ÷ {area_cm2:.4f} cm²",
            )
        )
    return results


def aperture_overfill(
    profile: Profile,
    incident_watts: float,
    aperture_percent: float,
    lit_percent: float = 100,
    *,
    area_mm2: float | None = None,
    array_celsius: float | None = None,
) -> OpticalResult:
    """Judge `aperture_percent` of the light falling on `lit_percent` of the critical area.

    Where the limit depends on temperature and `array_celsius` is unknown, the hot one applies.
    """
    aperture = profile.optics.aperture
    if aperture is None:
        raise InputError(f"the {profile.name} has no limit on aperture overfill")
    if area_mm2 is None and (area_mm2 := aperture.area_mm2) is None:
        raise InputError(
            f"give the aperture's critical area in mm²: for the {profile.name} "
            "it is only in the data sheet's drawings"
        )
    check_range("the light", incident_watts, 0)
    check_range("the percentage on the aperture", aperture_percent, 0, 100)
    check_range("the lit percentage of the critical area", lit_percent, 1e-6, 100)
    check_range("the critical area", area_mm2, 1e-6)
    limit, description = aperture.limit, "aperture overfill"
    if (hot := aperture.hot) and (
        array_celsius is None or exceeds(array_celsius, hot.above_celsius)
    ):
        limit, description = hot.limit, f"aperture overfill (above {hot.above_celsius:g} °C)"
    watts_per_cm2 = incident_watts * aperture_percent / (area_mm2 / MM2_PER_CM2 * lit_percent)
    return OpticalResult(
        name="aperture",
        description=description,
        value=watts_per_cm2 * UNIT_SCALES[aperture.unit],
        limit=limit,
        unit=aperture.unit.replace("2", "²"),
        working=(
            f"{aperture_percent:g} % × {incident_watts:.4g} W "
            f"÷ ({lit_percent:g} % × {area_mm2:g} mm²)"
        ),
    )


def estimate_incident_watts(profile: Profile, screen_lumens: float) -> float:
    """Undo the losses that the sheet assumes between the DMD and the screen."""
    model = profile.thermal.absorption
    if not isinstance(model, LumenAbsorption):
        raise InputError(f"the {profile.name}'s model takes incident watts, not screen lumens")
    on_array = 1 - profile.optics.overfill_percent / 100
    efficiency = on_array * model.dmd_efficiency * model.projection_efficiency
    return screen_lumens / model.lumens_per_watt / efficiency


def band_ratios(profile: Profile, spectrum: Spectrum) -> dict[str, float]:
    """Each band's share of the spectrum's power. Bands it does not reach into are left out."""
    if any(a[0] >= b[0] for a, b in pairwise(spectrum)):
        raise InputError("a spectrum's wavelengths must rise")
    total = _power(spectrum, 0, math.inf) if spectrum else 0
    if not 0 < total < math.inf:
        raise InputError("the spectrum holds no light")
    ratios = {}
    for name, band in profile.optics.bands.items():
        from_nm, to_nm = band.from_nm or 0, band.to_nm or math.inf
        if from_nm < spectrum[-1][0] and spectrum[0][0] < to_nm:
            # Dark subtraction leaves noise of both signs, which cancels only if it is kept.
            ratios[name] = min(max(_power(spectrum, from_nm, to_nm) / total, 0.0), 1.0)
    return ratios


def describe_band(band: Band) -> str:
    if band.from_nm and band.to_nm:
        return f"{band.from_nm:g} to {band.to_nm:g} nm"
    if band.to_nm:
        return f"below {band.to_nm:g} nm"
    return f"above {band.from_nm:g} nm" if band.from_nm else "all wavelengths"


def _power(spectrum: Spectrum, from_nm: float, to_nm: float) -> float:
    """The trapezoid rule, cut exactly at the band's edges."""
    low, high = max(from_nm, spectrum[0][0]), min(to_nm, spectrum[-1][0])
    points = [
        (low, interpolate(spectrum, low)),
        *(point for point in spectrum if low < point[0] < high),
        (high, interpolate(spectrum, high)),
    ]
    return sum((x1 - x0) * (y0 + y1) / 2 for (x0, y0), (x1, y1) in pairwise(points))
