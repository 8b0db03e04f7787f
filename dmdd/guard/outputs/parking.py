"""Driving the park outputs, making sure that the park took, and holding it."""

import threading
from collections.abc import Mapping, Sequence
from math import inf

from dmdd.guard import realtime
from dmdd.guard.outputs.feedback import Witness
from dmdd.guard.outputs.output import HUNG_S, READ_BACK_S, RETRY_S, TICK_S, ControllerLine, Output
from dmdd.guard.outputs.threads import NO_ANSWER
from dmdd.guard.polling import Job
from dmdd.system.clock import Clock

# An output that has not been written after this long is written by its own thread.
STAND_IN_S = 0.002
# A park that comes undone, or fails, this often is no longer trusted.
MOST_RELAPSES = 3
SAME_MISHAP_S = 0.2
# How long a stop keeps its backups waiting, at most: systemd ends it after 10 s.
LONGEST_STOP_WAIT_S = 5.0


class Writes:
    """The writes of one park or release. `make` runs without the guard's lock, and may hang."""

    def __init__(self, outputs: Sequence[Output], run: bool, clock: Clock) -> None:
        self.outputs = outputs
        self.run = run
        self.done_s: float | None = None
        self.failure: str | None = None
        self.reader: Job | None = None  # the job whose own thread makes them
        self.relieved = False  # another thread is on that job's bus
        self._clock = clock
        self._thread_id: int | None = None

    def make(self) -> None:
        self._thread_id = threading.get_native_id()
        for output in self.outputs:
            if not self.run:
                output.write()
                continue
            try:
                output.write_surely()
            except OSError as error:
                self.failure = f"{output.name}: {error}"
                break
        self.done_s = self._clock.monotonic()
        while self.relieved:
            self._clock.sleep(TICK_S)

    def waits_for_cpu(self) -> bool:
        return self._thread_id is not None and realtime.is_preempted(self._thread_id)


class Parker:
    """Parks with every main output at once, then with one backup after another until it is sure.

    Callers hold the guard's lock. Nothing here touches a line.
    """

    def __init__(
        self, outputs: Sequence[Output], witnesses: Mapping[Output, Witness], clock: Clock
    ) -> None:
        self.outputs = outputs
        self.ended = False  # the guard is stopping, and releases nothing more
        self._mains = [output for output in outputs if not output.settings.backup]
        self._witnesses = witnesses
        self._clock = clock
        self._release: Writes | None = None
        self._reset(clock.monotonic())

    def _reset(self, now_s: float) -> None:
        self._confirmed: bool | None = None
        self.trouble: str | None = None
        self.undone: str | None = None
        self._due_s = inf
        self._began_s = self._since_s = self._calm_s = self._rested_s = now_s
        self._driven: list[Output] = []
        self._backups: list[Output] = []
        self._failed: set[Output] = set()
        self._inherited = False
        self._shown: set[Output] = set()  # their witnesses have seen the park
        self._refuted: set[Output] = set()  # and have seen light since
        self._undone_counts = {output: output.undone for output in self.outputs}
        self._relapses = self._troubles = 0
        self._relapsed_s = -inf

    def take_over(self, trouble: str | None, rest_s: float, now_s: float) -> None:
        """For outputs that have just been opened, and so are all parked.

        Whatever parked the display may have cut a witness's power, so only light counts against
        this park, unless the last guard doubted it too.
        """
        self._reset(now_s)
        self._driven, self._inherited = list(self.outputs), True
        self._rested_s = now_s + rest_s
        if trouble and self.outputs:
            self._expect(self._mains, now_s)
            self.trouble, self._due_s, self._calm_s = trouble, inf, now_s + RETRY_S

    @property
    def confirmed(self) -> bool | None:
        """None with no feedback to ask, and False while a write of this park has not returned."""
        writing = not self.ended and any(output.writing for output in self._driven)
        return False if writing else self._confirmed

    @property
    def released(self) -> bool:
        return self._release is not None

    def park(self, now_s: float) -> Writes:
        """`release` has reset all else, so that little stands before the first write."""
        self._release, self._began_s, self._since_s = None, now_s, now_s
        for output in self._mains:
            output.want(False)
        for output in self.outputs[1:]:
            output.attend(now_s + STAND_IN_S)
        return Writes(self._mains, False, self._clock)

    def after(self, writes: Writes, now_s: float) -> None:
        """Once the writes are made, or have been waited for long enough."""
        if not writes.run:
            self._driven = list(self._mains)
            self._backups = [output for output in self.outputs if output.settings.backup]
            self._expect(self._mains, self._began_s)
            for output in self._mains:
                output.attend(now_s + (READ_BACK_S if writes.done_s is not None else 0.0))

    def release(self, now_s: float) -> Writes:
        """Let the display start. Backups go first: they tend to cut the power that others need."""
        outputs = [] if self.ended else self.outputs[::-1]
        writes = Writes(outputs, True, self._clock)
        if outputs:
            self._reset(now_s)
            self._release = writes
        for output in outputs:
            output.want(True)
        return writes

    def release_failure(self, now_s: float) -> str | None:
        if (writes := self._release) is None or writes.done_s is not None:
            return writes.failure if writes else None
        hung = (o for o in writes.outputs if o.waited_s(now_s) >= HUNG_S)
        return next((f"{output.name}: {NO_ANSWER}" for output in hung), None)

    def is_settled(self, now_s: float) -> bool:
        """Whether a backup would no longer cut into an orderly park."""
        waiting = self._confirmed is not True and not self._inherited
        if not (waiting and any(o.settings.backup and o not in self._driven for o in self.outputs)):
            return True
        wait_s = max(output.settings.confirm_ms for output in self._mains) / 1000
        return now_s >= self._began_s + min(wait_s, LONGEST_STOP_WAIT_S)

    def check(self, now_s: float) -> float:
        """Return when it is next due."""
        if self._release:
            return now_s + TICK_S if self._release.done_s is None else inf
        failures = {o: failure for o in self._driven if (failure := self._failure(o, now_s))}
        new = [f"{o.name}: {text}" for o, text in failures.items() if o not in self._failed]
        self._failed = set(failures)
        self._hear_witnesses(now_s)
        for output in self._driven[:]:
            if output.undone != self._undone_counts[output]:
                self._undone_counts[output] = output.undone
                self._relapse(f"{output.name} was found at its run level", now_s)
        if new:
            self._expect(self._driven, now_s)
            self._escalate("; ".join(new), now_s)
        elif self._confirmed is not False and not failures:
            # A park that comes and goes keeps its warning, and makes no stream of events.
            if now_s >= self._calm_s and max(self._troubles, self._relapses) < MOST_RELAPSES:
                self.trouble = None
        elif now_s >= self._due_s:
            self._escalate("the park was not confirmed in time", now_s)
        writing = any(o.writing and o not in failures for o in self._driven)
        return min(now_s + TICK_S, self._due_s) if writing or self._due_s < inf else inf

    def _failure(self, output: Output, now_s: float) -> str | None:
        # With a backup at hand, a park does not wait to learn whether a write is only slow.
        hasty = output.writing and (self._backups or output in self._failed)
        return (
            NO_ANSWER if output.waited_s(now_s) >= (TICK_S if hasty else HUNG_S) else output.failure
        )

    def _hear_witnesses(self, now_s: float) -> None:
        parked = False
        for output in self._driven[:]:
            if (witness := self._witnesses.get(output)) is None:
                continue
            if witness.sees_light(self._began_s, now_s):
                if output in self._shown or (self._inherited and self._confirmed is None):
                    self._refute(output, now_s)
                continue
            self._refuted.discard(output)
            if witness.sees_park(self._since_s):
                self._shown.add(output)
                parked = True
        if parked and not self._refuted and (self._confirmed is False or self._inherited):
            self._confirmed, self._due_s = True, inf

    def _refute(self, output: Output, now_s: float) -> None:
        if self._confirmed is not False:
            self._confirmed, self._since_s = False, now_s
            self._due_s = max(now_s, self._rested_s) + output.settings.confirm_ms / 1000
        self._refuted.add(output)
        if output in self._shown:
            self._shown.discard(output)
            for each in self._driven:
                each.attend(now_s)
            self._relapse(f"the feedback of {output.name} showed the display running", now_s)

    def _relapse(self, what: str, now_s: float) -> None:
        self.undone = self.undone or f"the park came undone, and was driven again: {what}"
        # One mishap shows in a line and in its feedback too.
        if now_s < self._relapsed_s + SAME_MISHAP_S:
            return
        self._relapses, self._relapsed_s = self._relapses + 1, now_s
        if self._relapses >= MOST_RELAPSES:
            self._escalate("the park keeps coming undone", now_s)

    def _expect(self, stage: Sequence[Output], now_s: float) -> None:
        working = [output for output in stage if output not in self._failed]
        # A write to a line is read back. A command is only queued, so it needs its answer.
        sure = any(not isinstance(output.line, ControllerLine) for output in working)
        in_doubt = not sure or self._confirmed is False
        waits_s = [o.settings.confirm_ms / 1000 for o in working if o.settings.confirm or in_doubt]
        self._due_s = now_s + max(waits_s, default=inf)
        if waits_s:
            self._confirmed = False

    def _escalate(self, reason: str, now_s: float) -> None:
        self._due_s = inf
        self._troubles += self.trouble is None
        if self._backups:
            backup = self._backups.pop(0)
            self.trouble = f"{reason}, so {backup.name} was used too"
            self._driven.append(backup)
            backup.want(False)
            backup.attend(now_s)
            self._expect([backup], now_s)
        elif not self.trouble or max(self._troubles, self._relapses) < MOST_RELAPSES:
            self.trouble = f"{reason}, and no other park output is left"
