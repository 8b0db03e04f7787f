"""Recording bus traffic to a file, and playing it back to the drivers."""

from dmdd.hardware.trace.record import RecordingPorts
from dmdd.hardware.trace.replay import ReplayPorts, TraceEndedError, TraceMismatchError

__all__ = ["RecordingPorts", "ReplayPorts", "TraceEndedError", "TraceMismatchError"]
