"""Which of two messages is the later, and how many never came.

Within a run of the guard or the service, `seq` says. Between runs the vehicle's clock does, if it
is set. If it is not, a message was made no later than it arrived, and two things narrow that: a
run that is heard as it happens keeps pace with our clock, and events leave a vehicle in order.
"""

import bisect
from dataclasses import dataclass
from typing import NamedTuple

from pydantic_core import from_json, to_json

from dmdd.fleet.archive.messages import Message

# A backlog arrives far faster than it was made, so it cannot keep pace for this long.
PACE_SPAN_S, PACE_SLACK_S = 4.0, 1.0
SPAN_LIMIT = 200


class Mark(NamedTuple):
    """A message's place in its vehicle's history."""

    boot: str
    seq: int
    run_number: int
    earliest: float  # 0 if it is not known
    latest: float
    is_event: bool

    def follows(self, held: "Mark | None", *, prompt: bool = False) -> bool:
        """`prompt` says that it was made while the link was up, so it had no backlog to wait in."""
        if held is None:
            return True
        if self.boot == held.boot:
            return self.seq > held.seq
        vague, held_vague = self.earliest < self.latest, held.earliest < held.latest
        if self.is_event and held.is_event and (vague or held_vague):
            return self.run_number > held.run_number
        if prompt and vague and held_vague:
            return self.run_number > held.run_number
        # An event counts unless it is surely older, and anything else only if it is surely newer.
        return self.latest >= held.earliest if self.is_event else self.earliest >= held.latest


@dataclass
class Run:
    """What has been heard of one `boot`."""

    key: str
    device: str
    number: int  # in the order in which the vehicle's runs were first heard
    origin: float  # the Unix time at uptime 0; unless `anchored`, the latest that it can be
    origin_uptime_s: float  # of the message that gave it
    anchored: bool = False
    gapless: bool = False  # every number is meant to arrive
    arrived: int = 0
    spans: str = "[]"  # the numbers that have, as [first, last] pairs

    @staticmethod
    def key_of(message: Message) -> str:
        return f"{message.device}/{message.boot}"

    @classmethod
    def first_heard(cls, message: Message, number: int) -> "Run":
        origin = message.received - message.uptime_s
        return cls(cls.key_of(message), message.device, number, origin, message.uptime_s)

    def place(self, message: Message) -> Mark:
        if (time := message.time) is not None:
            self.origin, self.anchored = time - message.uptime_s, True
        else:
            self._narrow(message)
            time = min(self.origin + message.uptime_s, message.received)
        earliest = time if self.anchored else 0.0
        return Mark(message.boot, message.seq, self.number, earliest, time, message.is_event)

    def count(self, message: Message) -> int:
        """Note its arrival, and return by how much that changes the number of the missing."""
        if not (message.gapless or message.is_event) or message.ordinal < 1:
            return 0
        spans = from_json(self.spans)
        before = self._missing(spans)
        self.gapless |= message.gapless
        self.arrived += _add(spans, message.ordinal)
        self.spans = to_json(spans).decode()
        return self._missing(spans) - before

    def _narrow(self, message: Message) -> None:
        if self.anchored:
            return
        origin = message.received - message.uptime_s
        if abs(origin - self.origin) <= PACE_SLACK_S:
            self.anchored = message.uptime_s - self.origin_uptime_s >= PACE_SPAN_S
            self.origin = min(origin, self.origin)
        elif origin < self.origin:
            self.origin, self.origin_uptime_s = origin, message.uptime_s

    def _missing(self, spans: list[list[int]]) -> int:
        return spans[-1][1] - self.arrived if self.gapless and spans else 0


def _add(spans: list[list[int]], number: int) -> bool:
    """Whether the number is new."""
    at = bisect.bisect_right(spans, number, key=lambda span: span[0])
    if at and number <= spans[at - 1][1]:
        return False
    spans.insert(at, [number, number])
    for left in (at, at - 1):
        if 0 <= left < len(spans) - 1 and spans[left][1] + 1 == spans[left + 1][0]:
            spans[left][1] = spans.pop(left + 1)[1]
    if len(spans) > SPAN_LIMIT:  # give up on the oldest gap: it stays counted as missing
        spans[0][1] = spans.pop(1)[1]
    return True
