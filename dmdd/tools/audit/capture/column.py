"""A column of a capture, and what its title says of it."""

import re
from dataclasses import dataclass, field

from dmdd.files.cells import fold

_SPELLINGS = {
    60.0: "min",
    1.0: "s sec secs second seconds",
    1e-3: "ms msec millis millisecond milliseconds",
    1e-6: "us usec micros microsecond microseconds",
    1e-9: "ns nsec nanosecond nanoseconds",
    1e-12: "ps picosecond picoseconds",
}
SECONDS = {unit: seconds for seconds, units in _SPELLINGS.items() for unit in units.split()}
VOLTS = dict.fromkeys(("v", "volt", "volts", "v dc", "vdc"), 1.0) | {
    "kv": 1e3,
    "mv": 1e-3,
    "millivolt": 1e-3,
    "millivolts": 1e-3,
    "uv": 1e-6,
}
CODES = {"code", "codes", "count", "counts", "lsb", "adc", "raw", "digits"}
_COUNTS = {"sequence", "counter", "index", "sample", "samples", "sample number", "nr", "n"}
_COUNT_NAMES = re.compile(r"#|(?:sample |data |point )?(?:no|nr|num|number|#)\.?|idx|points?|row")
_OTHER_UNITS = {"a", "ma", "amp", "ampere", "a dc", "w", "watt", "db", "dbv", "logic", "value"}
UNITS = {*SECONDS, *VOLTS, *CODES, *_COUNTS, *_OTHER_UNITS, "div", "%"}
TIME = re.compile(
    r"(?:(?:elapsed|relative|rel\.?|sample)[ _])?(?:time|zeit|temps|tiempo|tempo|tijd|tid|czas).*"
    r"|t|x|x[- ]axis|x ?\(.*\)|时间|時間|время"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^(\[]*?)\s*[)\]]")
_SUFFIXED = re.compile(
    r"(.+?)(?:\s+(?i:in)\s+|[\s_/]+|(?<=[0-9])|(?<=[a-z]{3})(?=[A-Z]))([^\W\d_]+)"
)
# A simulator's V(node) or I(part). A node may lie in a subcircuit: V(x1:vbias), v(/pmic/vbias).
NODE = re.compile(r"([vi])\((?:[^(),]*[:/.])?([^(),]+)\)", re.IGNORECASE)

_TRACE = re.compile(r"(?:/\w+)*/(\w+) ([XY])")  # Cadence gives each node a column of times


@dataclass(slots=True, eq=False)
class Column:
    index: int
    names: list[str] = field(default_factory=list)  # the one to show first
    unit: str = ""
    volts_per_code: float | None = None

    @property
    def name(self) -> str:
        return self.names[0] if self.names else f"column {self.index + 1}"

    @property
    def is_time(self) -> bool:
        named = TIME.fullmatch(fold(self.name)) is not None
        return self.unit in SECONDS or (named and self.unit not in VOLTS)

    @property
    def is_count(self) -> bool:
        name = fold(self.name)
        named = name in _COUNTS or _COUNT_NAMES.fullmatch(name) is not None
        return self.unit in _COUNTS or (named and self.unit not in VOLTS)

    def take_title(self, title: str) -> None:
        name, unit = split_unit(title)
        self.unit = self.unit or unit
        if name and fold(name) != "source":
            self.names = [name]
        if node := NODE.fullmatch(name):
            self.names.append(node[2])
            self.unit = self.unit or {"v": "v", "i": "a"}[fold(node[1])]
        elif trace := _TRACE.fullmatch(name):
            self.names = [trace[1] if trace[2] == "Y" else "time"]
        elif bare := re.fullmatch(r"(?i)(.+?)[ _-]+(?:voltage|volts?)|voltage[ _-]+(.+)", name):
            self.names.insert(0, bare[1] or bare[2])
        elif (parts := _BRACKETED.fullmatch(name)) and re.match(r"[^\W\d]", parts[2]):
            self.names.append(parts[2])  # "X(CH1)", or "CH3 (VBIAS)"


def split_unit(title: str) -> tuple[str, str]:
    """ "CH1 (mV)", "Time [s]", "time_ms", "TimeMs", "CH1V" and a bare "Seconds" carry a unit."""
    if NODE.fullmatch(title):
        return title, ""
    if match := _BRACKETED.fullmatch(title.replace("（", "(").replace("）", ")")):
        unit = fold(match[2])
        if unit in UNITS or (TIME.fullmatch(fold(match[1])) and fold(match[1]) != "x"):
            return match[1], unit
    elif match := _SUFFIXED.fullmatch(title):
        numbered = title[match.start(2) - 1].isdecimal()  # "ch1s" is no time
        if fold(match[2]) in {*VOLTS, *CODES, *(() if numbered else SECONDS)}:
            return match[1], fold(match[2])
    return title, fold(title) if fold(title) in {*SECONDS, *VOLTS} else ""


def channel_key(name: str) -> str:
    """V_BIAS is vbias, and CH1, C1, "Channel 1" and 1 are all one channel."""
    key = re.sub(r"[\W_]+", "", fold(name).removesuffix("-analog"))
    return re.sub(r"^(?:channel|chan|ch|kanal|canal|c)(?=[0-9]+$|[a-h]$)", "", key)
