"""systemd's watchdog over the guard."""

from math import inf

from dmdd.system import sdnotify

FEEDS = 4  # in each of its periods


class Watchdog:
    """It is off while the display is parked for a sleep.

    Its clock runs on while processes are frozen and devices resume, and in s2idle for longer, so
    systemd would take the sleep for a hang.
    """

    def __init__(self) -> None:
        self._timeout_s = sdnotify.watchdog_period_s() or inf
        self.feed_period_s = self._timeout_s / FEEDS
        self._due_s = -inf
        self._asleep = self._told_asleep = False

    def follow(self, asleep: bool) -> None:
        self._asleep = asleep
        if asleep != self._told_asleep and self._timeout_s < inf:
            microseconds = 0 if asleep else round(self._timeout_s * 1e6)
            if sdnotify.notify(f"WATCHDOG_USEC={microseconds}"):
                self._told_asleep = asleep

    def feed(self, now_s: float) -> None:
        if now_s >= self._due_s and self._timeout_s < inf:
            self._due_s = now_s + self.feed_period_s
            self.follow(self._asleep)  # a message that found the socket full is sent again
            sdnotify.notify("WATCHDOG=1")
