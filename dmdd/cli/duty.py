"""`dmdd duty`"""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dmdd.cli._options import dmd_option, json_option, print_json
from dmdd.cli._output import check_output, write_output
from dmdd.errors import InputError

if TYPE_CHECKING:
    from dmdd.board.wear import Layout
    from dmdd.wear.duty.kernel import Tone
    from dmdd.wear.survey import Findings, Spread, Survey

BAR_CELLS = 40
ANY_PATH = click.Path(path_type=Path, readable=False)


@click.command("duty")
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=ANY_PATH)
@dmd_option
@click.option(
    "--cycle", metavar="R,G,B", help="Each colour's percent of the frame. Default: 30,50,20."
)
@click.option("--gamma", type=float, metavar="G", help="Light = level ^ G. Default: 2.2.")
@click.option("--degamma", metavar="FILE", type=ANY_PATH, help="In its place: a table of light.")
@click.option("--raw", metavar="WxH:FORMAT", help="The files are raw frames, as 1920x800:rgb24.")
@click.option("--mode", metavar="WxH", help="The display mode. Default: by the first frame's size.")
@click.option(
    "--still-seconds",
    type=float,
    default=1.0,
    metavar="S",
    help="How long an image or a raw frame stands, beside video. Default: 1.",
)
@click.option(
    "--idle-hours", type=float, metavar="H", help="Also show the effect of H hours at 50/50."
)
@click.option(
    "--shown-hours", type=float, metavar="H", help="With it: the hours that the artwork is shown."
)
@click.option("--heat-map", metavar="PNG", type=ANY_PATH, help="Write each mirror's duty here.")
@json_option
def command(
    paths: tuple[Path, ...],
    dmd: str,
    cycle: str | None,
    gamma: float | None,
    degamma: Path | None,
    raw: str | None,
    mode: str | None,
    still_seconds: float,
    idle_hours: float | None,
    shown_hours: float | None,
    heat_map: Path | None,
    as_json: bool,
) -> None:
    """Work out the landed duty that artwork would give each mirror.

    FILE is an image, an animation, a video or a folder of them. With --raw it is a file of raw
    frames, or - for standard input.

    \b
    Example:
      dmdd duty artwork/ drive.mp4 --dmd DLP3940S-Q1 --heat-map duty.png
      dmdd duty frames.raw --dmd DLP230NP --raw 1920x1080:bgra --cycle 35,45,15
      dmdd duty artwork/ --dmd DLP3940S-Q1 --shown-hours 8000 --idle-hours 2000
    """
    from dmdd.dmd.limits import check_range
    from dmdd.dmd.profile import load_profile
    from dmdd.wear.artwork.files import find_files, raw_layout
    from dmdd.wear.survey import Survey

    check_range("--still-seconds", still_seconds, 0.001, 1e7)
    if (idle_hours is None) != (shown_hours is None):
        raise InputError("give --idle-hours and --shown-hours together")
    if idle_hours is not None and shown_hours is not None:
        check_range("--idle-hours", idle_hours, 0, 1e6)
        check_range("--shown-hours", shown_hours, 0.001, 1e6)
    layout = raw_layout(raw) if raw is not None else None
    tone, notes = _tone(cycle, gamma, degamma)
    survey = Survey(load_profile(dmd), tone, mode, still_seconds)
    files, passed_over = find_files(paths, raw=layout is not None)
    if heat_map:
        files = [file for file in files if not _is_old_heat_map(file, heat_map)]
        check_output(heat_map, "--heat-map", inputs=files)
    notes += passed_over
    _read(survey, files, layout)
    findings = survey.finish()
    findings["notes"] += notes
    if idle_hours is not None and shown_hours is not None:
        findings["with_idle"] = survey.add_idle(shown_hours, idle_hours)
    if heat_map:
        from dmdd.wear.duty.heat_map import heat_map_png

        write_output(heat_map, heat_map_png(survey.duty_map))
    if as_json:
        print_json(findings)
    else:
        _show(findings, heat_map)


def _is_old_heat_map(file: Path, heat_map: Path) -> bool:
    """One that an earlier run wrote among the artwork is no part of the artwork."""
    from dmdd.wear.duty.heat_map import is_heat_map

    return file.resolve() == heat_map.resolve() and is_heat_map(file)


def _tone(cycle: str | None, gamma: float | None, table: Path | None) -> "tuple[Tone, list[str]]":
    from dmdd.board.wear import GAMMA_RANGE
    from dmdd.dmd.duty import DEFAULT_CYCLE_PERCENT, DEFAULT_GAMMA
    from dmdd.dmd.limits import check_range
    from dmdd.wear.artwork.degamma import read_degamma
    from dmdd.wear.duty.kernel import Tone

    percent = DEFAULT_CYCLE_PERCENT if cycle is None else _cycle_percent(cycle)
    tone = Tone(tuple(share / 100 for share in percent), DEFAULT_GAMMA if gamma is None else gamma)
    check_range("--gamma", tone.gamma, *GAMMA_RANGE)
    if table is None:
        return tone, []
    if gamma is not None:
        raise InputError("give --gamma or --degamma, not both")
    light, note = read_degamma(table)
    return tone._replace(degamma=light), [note]


def _cycle_percent(text: str) -> tuple[float, ...]:
    """From `30,50,20`, `30/50/20` or `30,5 %; 49,5 %; 20 %`."""
    from dmdd.board.wear import check_cycle

    bare = text.replace("%", " ").strip().strip("[]()").strip()
    parts = re.split(r"\s*[,;/:]\s*|\s+", bare)
    if len(parts) != 3:
        parts = [part.replace(",", ".") for part in re.split(r"\s*[;/:]\s*|,?\s+", bare)]
    if len(parts) != 3 or not all(re.fullmatch(r"\d+\.?\d*|\.\d+", part) for part in parts):
        raise InputError(f"--cycle: {text!r} is not three percentages, such as 30,50,20")
    percent = tuple(map(float, parts))
    try:
        check_cycle(percent)
    except ValueError as error:
        raise InputError(f"--cycle: {error}") from None
    return percent


def _read(survey: "Survey", files: list[Path], raw: "Layout | None") -> None:
    from dmdd.cli._terminal import progress_bar
    from dmdd.wear.artwork.files import read_frames

    with progress_bar() as bar:
        task = bar.add_task("", total=len(files))
        for done, file in enumerate(files):
            bar.update(task, description=file.name, completed=done)
            for frame in read_frames(file, raw):
                survey.add(frame)
                bar.update(task, completed=done + frame.progress)


def _show(findings: "Findings", heat_map: Path | None) -> None:
    frames, mirrors = findings["frames"], findings["mirrors"]
    lines = [
        f"{frames:,} frame{'s' * (frames != 1)} on a {findings['dmd']}, in its {findings['mode']} "
        f"mode: {mirrors['columns']} × {mirrors['rows']} mirrors",
        "",
        *_spread_lines(findings),
    ]
    lines += ["", "Furthest from 50/50:", "   ON/OFF  Mirrors  From the left  From the top"]
    for region in findings["regions"]:
        on = round(100 * region["duty"])
        across = f"{region['left']:.0%} to {region['right']:.0%}"
        down = f"{region['top']:.0%} to {region['bottom']:.0%}"
        lines.append(f"{f'{on}/{100 - on}':>9}  {region['share']:7.2%}  {across:<13}  {down}")
    if idle := findings["with_idle"]:
        hours = f"{idle['idle_hours']:,g} h at 50/50 beside {idle['shown_hours']:,g} h of this"
        lines += ["", f"With {hours}:", "", *_spread_lines(idle)]
    closing = [f"note: {note}" for note in findings["notes"]]
    if (celsius := findings["derated_max_celsius"]) is not None:
        after = f", or {idle['derated_max_celsius']:.0f} °C with the idle hours" if idle else ""
        allowed = f"about {celsius:.0f} °C{after}"
        closing.insert(0, f"The derating curve allows the worst mirror {allowed}.")
    if heat_map:
        closing.append(f"The heat map{', with the idle hours,' * bool(idle)} is in {heat_map}.")
    click.echo("\n".join(lines + [""] * bool(closing) + closing))


def _spread_lines(spread: "Spread") -> list[str]:
    shares = spread["histogram"]
    lines = [
        f"Time ON: mean {spread['mean']:.1%}, least {spread['min']:.1%}, most {spread['max']:.1%}",
        "",
        "  Time ON  Mirrors",
    ]
    for band, share in enumerate(shares):
        bar = "█" * round(BAR_CELLS * share / max(shares)) or "▏" * (share > 0)
        lines.append(f"{f'{10 * band}-{10 * band + 10}%':>9}  {share:7.2%} {bar}".rstrip())
    return lines
