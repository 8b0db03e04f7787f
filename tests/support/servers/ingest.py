"""`dmdd ingest` as a real process."""

import subprocess

from prometheus_client.parser import text_string_to_metric_families

from tests.support.bench import DMDD
from tests.support.waiting import free_port, http_get, wait_for


class Ingest:
    """Starts at once. Use it in a `with` block, which kills it."""

    def __init__(self, folder, mqtt_url, write_url, *flags):
        self.address = f"127.0.0.1:{free_port()}"
        self.log = folder / f"ingest-{self.address}.log"
        urls = ["--mqtt", mqtt_url, "--listen", self.address]
        urls += ["--remote-write", write_url] if write_url else []
        with self.log.open("ab") as log:
            self.process = subprocess.Popen([*DMDD, "ingest", *urls, *flags], stderr=log)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def exposition(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return http_get(f"http://{self.address}/metrics").decode()
        except OSError:
            return ""

    def counts(self):
        """Its metrics by their label, as in `stored` and `events`, or else by their short name."""
        return {
            "".join(s.labels.values()) or s.name.removeprefix("dmdd_ingest_"): s.value
            for family in text_string_to_metric_families(self.exposition())
            for s in family.samples
            if s.name.startswith("dmdd_ingest_")
        }

    def wait(self, **least):
        """Until each of these counts is at least so much."""

        def reached():
            counts = self.counts()
            return all(counts.get(key, -1) >= value for key, value in least.items())

        try:
            wait_for(reached, least)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.counts()}\n{self.log.read_text()}") from None
        return self

    def failure(self):
        """The exit status and the log of a bridge that gives up."""
        return self.process.wait(60), self.log.read_text()
