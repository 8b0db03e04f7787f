"""A capture as rails: one or more files, with their channels matched to a profile."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from dmdd.dmd.profile import Profile
from dmdd.errors import InputError, suggest
from dmdd.files.table import fold
from dmdd.tools.audit.capture.heading import VOLTS, Column
from dmdd.tools.audit.capture.scope_file import Floats, ScopeFile

BLOCK_ROWS = 1 << 15


@dataclass(frozen=True, slots=True)
class Probe:
    file: ScopeFile
    column: Column
    gain: float = 1.0


class Capture:
    """A mapping is "rail=channel" or "rail=channel*gain". A rail's namesake needs none."""

    def __init__(
        self, files: Sequence[ScopeFile], profile: Profile, mappings: Sequence[str] = ()
    ) -> None:
        self.files = files
        self._channels = [Probe(file, column) for file in files for column in file.channels]
        found: dict[str, Probe] = {}
        for mapping in (part for text in mappings for part in re.split(r",(?=[^=,]*=)", text)):
            rail, probe = self._parse(mapping, profile)
            if rail in found:
                raise InputError(f"--map {mapping}: {rail} is mapped twice")
            found[rail] = probe
        mapped = [probe.column for probe in found.values()]
        for rail in profile.rails.keys() - found.keys():
            if (named := self._find(rail)) and not any(named.column is c for c in mapped):
                found[rail] = named
        self.probes = {rail: found[rail] for rail in profile.rails if rail in found}
        self._check(profile)

    def blocks(self) -> Iterator[tuple[Floats, dict[str, Floats]]]:
        """Times, and each rail's volts. The blocks are the same however the file was written."""
        rails = [[r for r, p in self.probes.items() if p.file is file] for file in self.files]
        streams = [
            _regroup(file.samples([self.probes[rail].column.index for rail in own]))
            for file, own in zip(self.files, rails, strict=True)
        ]
        for blocks in zip_longest(*streams):
            volts = {}
            for file, own, block in zip(self.files, rails, blocks, strict=True):
                if block is None or blocks[0] is None or not _in_step(block[0], blocks[0][0]):
                    raise InputError(
                        f"{file.path} and {self.files[-1 if file is self.files[0] else 0].path} "
                        "have different times. Give the files of one acquisition"
                    )
                for rail, values in zip(own, block[1:], strict=True):
                    probe = self.probes[rail]
                    volts[rail] = values * (probe.gain * VOLTS.get(probe.column.unit, 1))
            yield blocks[0][0], volts

    def _parse(self, mapping: str, profile: Profile) -> tuple[str, Probe]:
        rails = {_key(rail): rail for rail in profile.rails}
        sides, star, gain_text = mapping.partition("*")
        name, equals, channel = (part.strip() for part in sides.partition("="))
        if _key(name) not in rails and _key(channel) in rails:
            name, channel = channel, name
        try:
            gain = float(gain_text) if star else 1.0
        except ValueError:
            gain = math.nan
        if not equals or not 0 < abs(gain) < 1e9:
            raise InputError(
                f"--map {mapping}: write it as vbias=CH1, or with a gain, vbias=CH1*10"
            )
        if _key(name) not in rails:
            raise InputError(
                f"--map {mapping}: the {profile.name} has no rail {name!r}; "
                f"{suggest(name, profile.rails)}"
            )
        if (probe := self._find(channel)) is None:
            raise InputError(f"--map {mapping}: no channel {channel!r}. {self._listing()}")
        return rails[_key(name)], Probe(probe.file, probe.column, gain)

    def _find(self, name: str) -> Probe | None:
        def names(probe: Probe) -> list[str]:
            own_file = [probe.file.path.stem] if len(probe.file.channels) == 1 else []
            return [*probe.column.names, f"column {probe.column.index + 1}", *own_file]

        found = [probe for probe in self._channels if _key(name) in map(_key, names(probe))]
        if len(found) > 1:
            raise InputError(
                f"more than one channel is called {name!r}. Map it by its place, as in "
                f"'column {found[0].column.index + 1}', or by the name of its own file"
            )
        for file in [] if found else self.files:
            for title in file.unread:
                if _key(title) == _key(name):
                    raise file.not_numbers(title)
        return found[0] if found else None

    def _check(self, profile: Profile) -> None:
        if not self.probes:
            raise InputError(
                f"no channel is named after a rail of the {profile.name} "
                f"({', '.join(profile.rails)}). {self._listing()} Map them, as in --map vbias=CH1"
            )
        for rail, probe in self.probes.items():
            if probe.column.unit not in ("", "value", *VOLTS):
                raise InputError(
                    f"{probe.file.path}: {probe.column.name!r} is in {probe.column.unit!r}, "
                    f"and {rail} needs volts"
                )

    def _listing(self) -> str:
        names = ", ".join(repr(probe.column.name) for probe in self._channels)
        return f"The capture has {names or 'only times'}."


def _key(name: str) -> str:
    """V_BIAS is vbias, and CH1, C1, "Channel 1" and 1 are all one channel."""
    key = re.sub(r"[\W_]+", "", fold(name).removesuffix("-analog"))
    return re.sub(r"^(?:channel|chan|ch|kanal|canal|c)(?=[0-9]+$|[a-h]$)", "", key)


def _regroup(pieces: Iterator[Floats]) -> Iterator[Floats]:
    """Blocks of columns. The last takes the remainder, so none is too short to show its noise."""
    held: Floats | None = None
    for piece in pieces:
        held = piece if held is None else np.concatenate([held, piece])
        while len(held) >= 2 * BLOCK_ROWS:
            yield np.ascontiguousarray(held[:BLOCK_ROWS].T)
            held = held[BLOCK_ROWS:]
    if held is not None:
        yield np.ascontiguousarray(held.T)


def _in_step(times_s: Floats, others_s: Floats) -> bool:
    half_step_s = (times_s[-1] - times_s[0]) / len(times_s) / 2
    return len(times_s) == len(others_s) and bool(np.abs(times_s - others_s).max() <= half_step_s)
