"""A real Prometheus and a real VictoriaMetrics on loopback, and their query API."""

import json
import urllib.error
import urllib.parse

from tests.support.servers.process import ServerProcess
from tests.support.tools import tool
from tests.support.waiting import http_get, wait_for


class _Store(ServerProcess):
    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"http://127.0.0.1:{self.port}"
        self.write_url = f"{self.url}/api/v1/write"

    def get(self, path, **parameters):
        query = urllib.parse.urlencode(parameters)
        return http_get(f"{self.url}{path}?{query}")

    def api(self, path, **parameters):
        """The `data` of an answer from /api/v1/."""
        try:
            return json.loads(self.get(f"/api/v1/{path}", **parameters))["data"]
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{parameters}: {error.read().decode()}") from None

    def query(self, expression, **parameters):
        """An instant query's series, each with `metric` and `value` or `values`."""
        return self.api("query", query=expression, **parameters)["result"]

    def value(self, expression, **parameters):
        """The number that a query for one series gives, or None when there is no such series."""
        series = self.query(expression, **parameters)
        assert len(series) <= 1, series
        return float(series[0]["value"][1]) if series else None

    def wait(self, expression):
        """The query's series, once it has any."""
        return wait_for(lambda: self.query(expression), expression)

    def _answers(self):
        try:
            self.get("/-/ready")
        except OSError:
            return False
        return True


class Prometheus(_Store):
    """Takes remote writes, and scrapes the `HOST:PORT`s in `targets` as the job `dmdd`.

    `config` is merged into the top level of its configuration.
    """

    def __init__(self, folder, targets=(), late_window="30d", config=None):
        super().__init__(folder)
        self._settings = {
            "global": {"scrape_interval": "500ms", "evaluation_interval": "1s"},
            "storage": {"tsdb": {"out_of_order_time_window": late_window}},
            "scrape_configs": [{"job_name": "dmdd", "static_configs": [{"targets": [*targets]}]}],
        }
        self.configure(config or {})
        self.command = [
            tool("prometheus"),
            f"--config.file={self.folder}/config.yml",
            f"--storage.tsdb.path={self.folder}/data",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--web.enable-remote-write-receiver",
        ]

    def configure(self, config):
        """For the next start."""
        (self.folder / "config.yml").write_text(json.dumps(self._settings | config))


class VictoriaMetrics(_Store):
    def __init__(self, folder):
        super().__init__(folder)
        self.command = [
            tool("victoria-metrics"),
            f"-storageDataPath={self.folder}/data",
            f"-httpListenAddr=127.0.0.1:{self.port}",
            "-retentionPeriod=12",
            "-dedup.minScrapeInterval=1ms",
            "-search.latencyOffset=0s",
            "-search.disableCache",
            "-memory.allowedBytes=200MB",
        ]

    def query(self, expression, **parameters):
        self.get("/internal/force_flush")  # new samples are otherwise invisible for some seconds
        return super().query(expression, **parameters)
