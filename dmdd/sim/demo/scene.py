"""What the demo knows at this moment. The script waits on it, and the view draws it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from PIL import Image

from dmdd.system.clock import uptime_s
from dmdd.wire import feed


@dataclass(frozen=True)
class Entry:
    at_s: float  # since the demo began
    kind: str  # that of a guard's event, or "script", "result" or "failure"
    text: str


@dataclass
class Scene:
    dmd: str
    chips: list[str]
    http_url: str
    mqtt_url: str | None
    board_file: str
    on_entry: Callable[[Entry], None] = lambda entry: None
    status: feed.Status | None = None
    landed_duty_ratio: float | None = None
    service_up: bool = False
    mqtt_messages: int = 0
    frame: Image.Image | None = None
    light_ratio: float = 0.0  # what the twin really projects
    result: Entry | None = None
    prompt: str = "Ctrl-C quits"
    entries: list[Entry] = field(default_factory=list)
    started_s: float = field(default_factory=uptime_s)

    @property
    def state(self) -> str | None:
        return self.status["state"] if self.status else None

    def note(self, kind: str, text: str, at_s: float | None = None) -> None:
        entry = Entry((uptime_s() if at_s is None else at_s) - self.started_s, kind, text)
        self.entries.append(entry)
        if kind in ("result", "failure"):
            self.result = entry
        self.on_entry(entry)

    # The rest is what `telemetry.reader.follow` calls.
    def on_snapshot(self, snapshot: feed.Snapshot) -> None:
        self.status = snapshot["status"]

    def on_event(self, event: feed.Event) -> None:
        self.note(event["kind"], event["message"], event["uptime_s"])

    def on_absence(self, cause: str) -> None:
        self.status = None
