"""`dmdd calc`"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dmdd.cli._options import dmd_option, json_option, print_json
from dmdd.errors import InputError

if TYPE_CHECKING:
    from dmdd.board.light import LightSettings


def _number(flag: str, metavar: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, type=float, metavar=metavar, help=text)


@click.command("calc")
@dmd_option
@_number("--diode", "C", "Temperature of the sense diode.")
@_number("--ceramic", "C", "In its place: temperature at the ceramic test point.")
@_number("--incident-watts", "W", "Optical power on the DMD.")
@_number("--screen-lumens", "L", "In its place, for the DLP3021-Q1: light on the screen.")
@_number("--on-array-percent", "P", "Light on the array and its border.")
@_number("--duty-percent", "P", "Time that the mirrors lie ON. Default: 0, the hottest case.")
@_number("--celsius-per-watt", "R", "Your own thermal resistance from the array to the sensor.")
@click.option(
    "--band-ratio",
    "band_ratios",
    multiple=True,
    metavar="BAND=RATIO",
    help="A band's share of the power, 0 to 1. Repeat for each band.",
)
@click.option(
    "--spectrum",
    "spectrum_file",
    metavar="FILE",
    type=click.Path(path_type=Path, readable=False),
    help="A spectrometer's CSV, for the bands without a ratio.",
)
@_number("--overfill-percent", "P", "Light outside the array.")
@_number("--aperture-percent", "P", "Light on the window aperture's critical area.")
@_number("--aperture-lit-percent", "P", "How much of that area it falls on. Default: 100.")
@_number("--aperture-area-mm2", "A", "The critical area, where the data sheet's text lacks it.")
@json_option
def command(
    dmd: str,
    diode: float | None,
    ceramic: float | None,
    duty_percent: float | None,
    as_json: bool,
    **light_flags: Any,
) -> None:
    """Do a data sheet's thermal and optical sums, and show the working.

    The exit status is 1 if the array is outside its operating range, or the light is past a limit.

    \b
    Example:
      dmdd calc --dmd DLP3940S-Q1 --diode 55 --incident-watts 10
      dmdd calc --dmd DLP230NP --ceramic 55 --incident-watts 2.9 --spectrum led.csv
    """
    from dmdd.dmd.limits import check_range
    from dmdd.dmd.profile import load_profile
    from dmdd.tools.calc import work_out

    profile = load_profile(dmd)
    if (diode is None) == (ceramic is None):
        raise InputError("give one temperature: --diode or --ceramic")
    check_range("--duty-percent", duty_percent or 0, 0, 100)
    duty = None if duty_percent is None else duty_percent / 100
    report = work_out(profile, _light(light_flags), diode, ceramic, duty)
    if as_json:
        print_json(report)
    else:
        click.echo(f"{report['dmd']}: the array is at {report['array_celsius']:.1f} °C\n")
        for line in report["working"]:
            click.echo(f"  {line}")
        click.echo()
        for note in report["notes"]:
            click.echo(f"note: {note}")
        for finding in report["findings"]:
            click.secho(f"finding: {finding}", fg="yellow")
    raise SystemExit(1 if report["findings"] else 0)


def _light(flags: dict[str, Any]) -> "LightSettings":
    """The flags are the keys of a board file's [light] table, and are checked as such."""
    from pydantic import ValidationError

    from dmdd.board.light import LightSettings
    from dmdd.files.validation import problems

    if flags["incident_watts"] is None and flags["screen_lumens"] is None:
        raise InputError("give the light: --incident-watts, or --screen-lumens for the DLP3021-Q1")
    table = {key: value for key, value in flags.items() if value is not None}
    table["band_ratios"] = {}
    for text in flags["band_ratios"]:
        band, equals, ratio = (part.strip() for part in text.lower().partition("="))
        if not equals or band in table["band_ratios"]:
            raise InputError(f"--band-ratio {text}: give each band once, as in uv=0.00021")
        table["band_ratios"][band] = ratio
    try:
        return LightSettings.model_validate(table)
    except ValidationError as error:
        lines = [
            f"--{key.replace('band_ratios.', 'band_ratio ').replace('_', '-')}: {what}"
            for key, what in problems(error, LightSettings)
        ]
        raise InputError("\n  ".join(lines)) from None
