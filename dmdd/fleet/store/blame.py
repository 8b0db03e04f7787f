"""Whether a rejection is the message's own fault.

A store gives the same status for a bad sample, a wrong path and a full tenant. So it is offered a
sample that nothing is wrong with, and its words are read for a limit that such a sample may escape.
"""

import re
import secrets
import time

from dmdd.fleet.store import protobuf

PROBE = "dmdd_ingest_probe"
PROBE_DEVICE = "dmdd-ingest"
# A store at its limit still takes the series that it has, so the probe's is a new one this often.
NEW_SERIES_S = 60

_COPY = secrets.token_hex(4)
_SERIES_LIMIT = re.compile(
    r"series[ _-]limit|max[ _-]?\w*[ _-]series|(too many|limit of \d+|limit on) (\w+ )?series"
    r"|cardinality",
    re.IGNORECASE,
)


def probe() -> list[bytes]:
    now = time.time()
    series = protobuf.template(PROBE, {"probe": f"{_COPY}-{now // NEW_SERIES_S:.0f}"})
    return [protobuf.encode(PROBE_DEVICE, [(series, 1)], round(now * 1000))]


def names_a_limit(rejection: str) -> bool:
    """Labels that the store quotes are a vehicle's words, and must not hold up the fleet."""
    return bool(_SERIES_LIMIT.search(re.sub(r'(\{|=\\?").*', "", rejection, flags=re.DOTALL)))
