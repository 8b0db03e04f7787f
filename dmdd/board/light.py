"""A board file's [light] table: what falls on the DMD, and what that does to it."""

from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from dmdd.dmd import optics
from dmdd.dmd.duty import interpolate
from dmdd.dmd.optics import OpticalResult
from dmdd.dmd.profile import Profile
from dmdd.dmd.tables import MirrorStateAbsorption, Ratio
from dmdd.dmd.thermal import Heat, Point, array_heat
from dmdd.errors import InputError
from dmdd.files.settings import Percent, Settings

Amount = Annotated[float, Field(ge=0, le=1e6)]
Share = Annotated[float, Field(gt=0, le=100)]
_Measured = tuple[dict[str, float], list[str]]  # a spectrum's band ratios, and notes on them


class LightSettings(Settings):
    incident_watts: Amount | None = Field(
        None, description="Optical power on the DMD at full brightness."
    )
    screen_lumens: Amount | None = Field(
        None, description="In its place, for the DLP3021-Q1: light on the screen at full white."
    )
    on_array_percent: Share | None = Field(
        None,
        description="Light on the array and its border. "
        "Default: what `overfill_percent` leaves, or the sheet's example.",
    )
    celsius_per_watt: Amount | None = Field(
        None, description="Your own thermal resistance from the array to the sensor."
    )
    calibration: list[tuple[float, Percent]] | None = Field(
        None,
        min_length=2,
        description="`[[level of the light signal, percent of full light], ...]`, by rising level.",
    )
    band_ratios: dict[str, Ratio] = Field(
        {}, description="Each band's share of the power, 0 to 1: `{ uv = 0.00021 }`."
    )
    spectrum_file: Path | None = Field(
        None, description="A spectrometer's CSV, for the bands that `band_ratios` leaves out."
    )
    overfill_percent: Annotated[float, Field(ge=0, lt=100)] | None = Field(
        None, description="Light outside the array. Default: what `on_array_percent` leaves."
    )
    aperture_percent: Percent | None = Field(
        None, description="Light on the window aperture's critical area."
    )
    aperture_lit_percent: Share = Field(100, description="How much of that area it falls on.")
    aperture_area_mm2: Annotated[Amount, Field(gt=0)] | None = Field(
        None, description="The critical area. Default: the data sheet's, if its text gives one."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.incident_watts is None and self.screen_lumens is None:
            raise ValueError("needs incident_watts (or screen_lumens, for the DLP3021-Q1)")
        if self.calibration and any(a[0] >= b[0] for a, b in pairwise(self.calibration)):
            raise ValueError("calibration: the level must rise from each point to the next")
        return self

    @property
    def heating_percent(self) -> float | None:
        """The thermal sum's share of light on the array.

        Some overfill lands on the border. Counting none of it there is the hotter case.
        """
        if self.on_array_percent is None and self.overfill_percent is not None:
            return 100 - self.overfill_percent
        return self.on_array_percent

    def heat(
        self, profile: Profile, point: Point, light_ratio: float = 1.0, duty: float = 0.0
    ) -> Heat:
        watts, lumens = self.incident_watts, self.screen_lumens
        return array_heat(
            profile,
            point,
            incident_watts=None if watts is None else watts * light_ratio,
            screen_lumens=None if lumens is None else lumens * light_ratio,
            on_array_percent=self.heating_percent,
            duty=duty,
            celsius_per_watt=self.celsius_per_watt,
        )

    def rise_celsius(
        self, profile: Profile, point: Point, light_ratio: float = 1.0, duty: float = 0.0
    ) -> float:
        """How far the array is above `point`. Linear in `light_ratio` and in `duty`."""
        return self.heat(profile, point, light_ratio, duty).rise_celsius

    def ratio_at(self, level: float) -> float:
        """The share of full light at a level of the `light` signal. What is unknown is full."""
        if not self.calibration or not self.calibration[0][0] <= level <= self.calibration[-1][0]:
            return 1.0
        return interpolate(self.calibration, level) / 100

    def optical_findings(
        self, profile: Profile, light_ratio: float = 1.0, array_celsius: float | None = None
    ) -> list[OpticalResult]:
        """Every optical limit that this table says enough to judge, passed or not."""
        watts = self._full_watts(profile) * light_ratio
        results = optics.power_densities(profile, watts, self._ratios(profile), self._overfill)
        if self.aperture_percent is not None:
            results.append(
                optics.aperture_overfill(
                    profile,
                    watts,
                    self.aperture_percent,
                    self.aperture_lit_percent,
                    area_mm2=self.aperture_area_mm2,
                    array_celsius=array_celsius,
                )
            )
        return results

    def notes(self, profile: Profile, point: Point) -> list[str]:
        """What the sums assume, and which limits they cannot judge."""
        return self._thermal_notes(profile, point) + self._optical_notes(profile)

    def _thermal_notes(self, profile: Profile, point: Point) -> list[str]:
        thermal, notes = profile.thermal, []
        resistances = (self.celsius_per_watt, thermal.diode_celsius_per_watt)
        if point == "diode" and resistances == (None, None):
            notes.append(
                f"The {profile.name} data sheet gives no array-to-diode resistance. Its "
                f"array-to-ceramic figure, {thermal.ceramic_celsius_per_watt:g} °C/W, "
                "stands in as an upper bound."
            )
        if not isinstance(thermal.absorption, MirrorStateAbsorption):
            if self.on_array_percent is not None:
                notes.append(
                    f"The share of light on the array plays no part in the {profile.name}'s "
                    "temperature model."
                )
        elif self.heating_percent is None:
            notes.append(
                f"{thermal.absorption.on_array_percent:g} % of the light is taken to fall on "
                "the array and its border, as in the data sheet's example."
            )
        return notes

    def _optical_notes(self, profile: Profile) -> list[str]:
        notes = list(self._measured(profile)[1])
        watts, ratios = self._full_watts(profile), self._ratios(profile)
        if self.incident_watts is None:
            notes.append(
                f"Optical limits use {watts:.3g} W on the DMD, estimated from the screen lumens "
                "with the data sheet's efficiencies. Give incident watts too, if you have them."
            )
        if ratios and self._overfill is None:
            notes.append(
                f"Overfill is taken as {profile.optics.overfill_percent:g} %, "
                "as in the data sheet's example."
            )
        unknown = {name: 1.0 for name in profile.optics.bands if name not in ratios}
        for worst in optics.power_densities(profile, watts, unknown, self._overfill):
            notes.append(
                f"Not judged, for want of a band ratio: {worst.description} must be at most "
                f"{100 * worst.limit / worst.value:.3g} % of the power."
                if worst.exceeded
                else f"{worst.description} is within its limit, whatever the spectrum."
            )
        if profile.optics.aperture and self.aperture_percent is None:
            notes.append("Not judged, for want of its share of the light: aperture overfill.")
        return notes

    def _full_watts(self, profile: Profile) -> float:
        if self.incident_watts is not None:
            return self.incident_watts
        return optics.estimate_incident_watts(profile, self.screen_lumens or 0)

    @property
    def _overfill(self) -> float | None:
        if self.overfill_percent is None and self.on_array_percent is not None:
            return 100 - self.on_array_percent
        return self.overfill_percent

    def _ratios(self, profile: Profile) -> dict[str, float]:
        return self._measured(profile)[0] | self.band_ratios

    def _measured(self, profile: Profile) -> _Measured:
        """Live warnings ask often, and go back to the disk neither for a good file nor a bad."""
        if self.spectrum_file is None:
            return {}, []
        if profile.name not in self._spectra:
            try:
                self._spectra[profile.name] = _measure(profile, self.spectrum_file)
            except InputError as error:
                self._spectra[profile.name] = str(error)
        if isinstance(measured := self._spectra[profile.name], str):
            raise InputError(measured)
        return measured

    @cached_property
    def _spectra(self) -> dict[str, _Measured | str]:
        return {}


def _measure(profile: Profile, path: Path) -> _Measured:
    from dmdd.board.spectrum import read_spectrum

    spectrum, columns_note, _ = read_spectrum(path)
    note = (
        f"The spectrum runs from {spectrum[0][0]:g} to {spectrum[-1][0]:g} nm. "
        "Light outside that is not counted."
    )
    return optics.band_ratios(profile, spectrum), [columns_note, note]
