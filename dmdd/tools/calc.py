"""The data-sheet sums for one operating point, with their working."""

from dataclasses import asdict
from typing import Any

from dmdd.board.light import LightSettings
from dmdd.dmd.duty import derated_max_celsius
from dmdd.dmd.limits import exceeds
from dmdd.dmd.optics import OpticalResult
from dmdd.dmd.profile import Profile
from dmdd.dmd.tables import LumenAbsorption, MirrorStateAbsorption
from dmdd.dmd.thermal import Heat, measured_point

_WITH_HEAT = {
    "shortens_life": "warns that the most {} light and the highest temperature at the same time "
    "shorten the DMD's life",
    "forbidden": "forbids the most {} light and the highest temperature at the same time",
}


def work_out(
    profile: Profile,
    light: LightSettings,
    diode_celsius: float | None,
    ceramic_celsius: float | None,
    duty: float | None,
) -> dict[str, Any]:
    """What `dmdd calc` reports. With no `duty`, the mirrors are OFF."""
    point, measured_celsius = measured_point(diode_celsius, ceramic_celsius)
    heat = light.heat(profile, point, duty=duty or 0)
    array_celsius = measured_celsius + heat.rise_celsius
    optics = light.optical_findings(profile, array_celsius=array_celsius)
    working = [
        f"Array temperature (data sheet {profile.thermal.source or profile.name})",
        *_light_steps(profile, light, heat, duty or 0),
        _step(
            "Q_ARRAY",
            f"{heat.electrical_watts:g} W electrical + {heat.absorbed_watts:.4g} W",
            f"{heat.array_watts:.4g} W",
        ),
        _step(
            "T_ARRAY",
            f"{measured_celsius:g} °C {point} + {heat.array_watts:.4g} W "
            f"× {heat.celsius_per_watt:g} °C/W",
            f"{array_celsius:.2f} °C",
        ),
        *["Power density"] * bool(optics),
        *(
            _step(r.name.upper(), r.working, f"{r.value:.4g} {r.unit} (limit {r.limit:g})")
            for r in optics
        ),
    ]
    limits = profile.temperature
    coldest, hottest = limits.operating_min_celsius, limits.operating_max_celsius
    outside = exceeds(array_celsius, hottest) or exceeds(coldest, array_celsius)
    verdict = (
        f"{array_celsius:.1f} °C is {'outside' if outside else 'within'} the array's "
        f"operating range, {coldest:g} to {hottest:g} °C"
    )
    notes = [] if outside else [f"{verdict}.", *_life_notes(profile, array_celsius, duty)]
    return {
        "dmd": profile.name,
        "array_celsius": array_celsius,
        "temperature_point": point,
        "measured_celsius": measured_celsius,
        "landed_duty_ratio": duty or 0.0,
        **asdict(heat),
        "array_watts": heat.array_watts,
        "rise_celsius": heat.rise_celsius,
        "operating_celsius": {"min": coldest, "max": hottest},
        "optics": [{**asdict(result), "exceeded": result.exceeded} for result in optics],
        "working": working,
        "notes": notes + _heat_notes(profile, array_celsius, optics) + light.notes(profile, point),
        "findings": [verdict] * outside + [r.message for r in optics if r.exceeded],
    }


def _step(name: str, formula: str, result: str) -> str:
    return f"  {name:<14} = {formula} = {result}"


def _light_steps(profile: Profile, light: LightSettings, heat: Heat, duty: float) -> list[str]:
    model, steps = profile.thermal.absorption, []
    if isinstance(model, MirrorStateAbsorption):
        slope = f"{model.off_slope:g} (mirrors OFF)"
        if duty:
            slope = f"({1 - duty:g} OFF × {model.off_slope:g} + {duty:g} ON × {model.on_slope:g})"
        percent = light.heating_percent or model.on_array_percent
        formula = f"{model.base:g} − {slope} × {percent:g}"
        steps.append(_step("absorption", formula, f"{heat.absorption:.4g}"))
    if isinstance(model, LumenAbsorption):
        formula = f"{heat.absorption:g} W/lm × {light.screen_lumens:g} lm"
    else:
        formula = f"{heat.absorption:.4g} × {light.incident_watts:g} W"
    return [*steps, _step("Q_ILLUMINATION", formula, f"{heat.absorbed_watts:.4g} W")]


def _heat_notes(profile: Profile, array_celsius: float, optics: list[OpticalResult]) -> list[str]:
    """No sheet says how near to both limits is too near, so this gives the distance to each."""
    notes = []
    for name, band in profile.optics.bands.items():
        if band.with_heat is None:
            continue
        light = "ultraviolet (UV)" if name == "uv" else name
        shares = [
            f" and the light at {r.value / r.limit:.0%} of its limit"
            for r in optics
            if r.name == name
        ]
        notes.append(
            f"The data sheet {_WITH_HEAT[band.with_heat].format(light)}. The array is at "
            f"{array_celsius:.1f} of {profile.temperature.operating_max_celsius:g} °C"
            f"{''.join(shares)}."
        )
    return notes


def _life_notes(profile: Profile, array_celsius: float, duty: float | None) -> list[str]:
    """Where a temperature is allowed, but not for the whole life of the device."""
    limits = profile.temperature
    if not limits.long_term_min_celsius <= array_celsius <= limits.long_term_max_celsius:
        return [
            f"From {band.min_celsius:g} to {band.max_celsius:g} °C is allowed for "
            f"{band.budget_hours:g} hours in all."
            for band in limits.short_term
            if band.min_celsius <= array_celsius <= band.max_celsius
        ]
    if limits.derating is None:
        return []
    curve = "approximate derating curve" if limits.derating.approximate else "derating curve"
    allowed_celsius = derated_max_celsius(limits.derating.points, duty or 0)
    side = "above" if exceeds(array_celsius, allowed_celsius) else "under"
    return [
        f"That is {side} the {curve}, which gives {allowed_celsius:.1f} °C for mirrors "
        f"that lie ON {duty or 0:.0%} of their life."
    ]
