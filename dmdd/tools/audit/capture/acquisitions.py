"""Which files were saved from one trigger. Only their times can be compared."""

import re
from collections.abc import Sequence
from pathlib import Path

from dmdd.files.cells import fold
from dmdd.tools.audit.capture.column import UNITS, channel_key
from dmdd.tools.audit.capture.scope_file import CHANNEL_IN_NAME, ScopeFile

_NO_NAMES = {"ampl", "amplitude", "voltage", "y", "signal", *UNITS} - {"a"}


def acquisitions(files: Sequence[ScopeFile]) -> list[list[ScopeFile]]:
    """A channel that comes again begins the next capture."""
    if _fit(files):
        return [list(files)]
    series = {file: _series(file.path) for file in files}
    numbered = all(len(f.channels) == 1 and CHANNEL_IN_NAME.search(f.path.stem) for f in files)
    if numbered:  # C1Trace00000, C1Trace00001, C2Trace00000 and so on, in any order
        files = sorted(files, key=lambda file: list(series.values()).index(series[file]))
    groups: list[list[ScopeFile]] = []
    for file in files:
        last = groups[-1] if groups else []
        if last and _fit([*last, file]) and not (numbered and series[file] != series[last[0]]):
            last.append(file)
        else:
            groups.append([file])
    return groups


def _fit(files: Sequence[ScopeFile]) -> bool:
    keys = [key for file in files for key in _keys(file)]
    one_each = all(len(file.channels) == 1 for file in files)
    return len(keys) == len(set(keys)) and (one_each or len({f.first_times_s for f in files}) == 1)


def _keys(file: ScopeFile) -> set[str]:
    names = [name for channel in file.channels for name in channel.names]
    if len(file.channels) > 1:
        names += [channel.name for channel in file.channels]
    return {channel_key(name) for name in names if fold(name) not in _NO_NAMES}


def _series(path: Path) -> tuple[Path, str]:
    """The file's name without its channel. Tektronix numbers both the folder and the file."""
    return path.parent, re.sub(CHANNEL_IN_NAME, "", path.stem)
