"""The service in a thread of the test's own process, behind a fake guard and a clock that steps."""

import asyncio
import json
import threading
from concurrent.futures import Future
from contextlib import suppress

from prometheus_client.parser import text_string_to_metric_families

from dmdd.board.load import load_board
from dmdd.service.daemon import Service
from dmdd.service.wallclock import WallClock
from dmdd.wear.live import LiveWear
from tests.support.bench import Bench
from tests.support.servers.fake_guard import FakeGuard
from tests.support.waiting import http_get, wait_for

WAITING_EVENTS = "dmdd_outbox_messages{events}"
WAITING_TELEMETRY = "dmdd_outbox_messages{telemetry}"


def mqtt_table(url, **settings):
    settings = {"url": url, "telemetry_period_s": 0.25, "retry_max_s": 0.2, **settings}
    return "\n".join(["[mqtt]", *(f"{key} = {json.dumps(v)}" for key, v in settings.items()), ""])


def parse_metrics(text):
    """From `name{label values}`, as in `dmdd_rail_volts{vbias}`, to the value."""
    return {
        sample.name + (f"{{{','.join(sample.labels.values())}}}" if sample.labels else ""): (
            sample.value
        )
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


class SteppedClock(WallClock):
    """The real clock, with a date that is `step_s` out."""

    step_s = 0.0

    def now(self):
        unix_time, uptime_s = super().now()
        return unix_time + self.step_s, uptime_s


class Vehicle:
    def __init__(self, folder, extra_toml="", device="hud-01"):
        self.bench = Bench(folder, extra_toml=extra_toml, device=device)
        self.board = load_board(self.bench.config)
        self.clock = SteppedClock()
        self.guard = FakeGuard(self.board.paths.feed_socket, lambda: self.clock.now())
        self.url = f"http://127.0.0.1:{self.bench.port}"
        self.outbox_path = self.board.paths.service_state / "outbox.sqlite"
        self.loop = self.outcome = None

    def start(self):
        """Start the service. The guard is started apart, by `guard.start()`."""
        self.wear, running = LiveWear(self.board), threading.Event()
        outcome = self.outcome = Future()

        async def serve():
            self.loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
            running.set()
            await Service(self.board, self.wear, self.clock).run(self._stop)

        def run():
            try:
                outcome.set_result(asyncio.run(serve()))
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        running.wait()
        return self

    def ask_to_stop(self):
        with suppress(RuntimeError):  # the loop has closed already
            self.loop.call_soon_threadsafe(self._stop.set)

    def stop(self):
        """Stop the service, and raise whatever ended it."""
        outcome, self.outcome = self.outcome, None
        if outcome:
            self.ask_to_stop()
            outcome.result(timeout=60)

    def close(self):
        with self.bench:
            self.guard.stop()
            self.stop()

    def get(self, path, **options):
        return http_get(self.url + path, **options)

    def page_status(self):
        return json.loads(self.get("/status.json"))

    def wait_metric(self, name, accept):
        """The first scrape in which `name` has a value that equals or passes `accept`."""
        passes = accept if callable(accept) else lambda value: value == accept

        def scrape():
            metrics = parse_metrics(self.bench.metrics())
            return name in metrics and passes(metrics[name]) and metrics

        return wait_for(scrape, name)
