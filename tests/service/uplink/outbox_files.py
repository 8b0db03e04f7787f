"""What the tests of the outbox and of its store share."""

import random
import resource
from contextlib import closing, contextmanager

from dmdd.service.uplink.outbox_file import Message, OutboxFile, Progress


def message(leaf, seq, noise_bytes=0):
    noise = random.Random(seq).randbytes(noise_bytes).hex()
    payload = {"boot": leaf, "seq": seq, "time": 60.0, "uptime_s": 50.0, "noise": noise}
    return Message(leaf, payload, "an earlier boot")


def numbers(messages):
    return [message.payload["seq"] for message in messages]


def open_store(path, max_bytes=10**8):
    return closing(OutboxFile(path, max_bytes, Progress()))


@contextmanager
def no_room():
    """The kernel refuses every write to a file, as it does on a full or read-only disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
