"""Sending to a remote-write receiver, and what each of its answers means."""

import asyncio
import itertools
import ssl
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import aiohttp
from yarl import URL

from dmdd import __version__
from dmdd.errors import DmddError, InputError, import_extra
from dmdd.fleet.store import blame
from dmdd.fleet.store.translator import Record
from dmdd.fleet.tally import Tally
from dmdd.net.backoff import retry_delay_s
from dmdd.system.log import get_logger

TIMEOUT_S = 30
RETRY_MAX_S = 5.0
RETRY_AFTER_MAX_S = 300
ANSWER_BYTES = 300
HEADERS = {
    "Content-Encoding": "snappy",
    "Content-Type": "application/x-protobuf",
    "User-Agent": f"dmdd/{__version__}",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}


@dataclass(frozen=True)
class Endpoint:
    url: URL  # with no user name or password
    tls: ssl.SSLContext | None = None
    headers: Callable[[], dict[str, str]] = dict  # asked for each time, as tokens rotate
    proxy: Callable[[], URL | None] = lambda: None

    def __str__(self) -> str:
        return str(self.url.with_query(None))


class Verdict(Enum):
    STORED = auto()
    RETRY = auto()  # the store is down or busy
    REJECTED = auto()  # for something in the request, or so it says
    MISDIRECTED = auto()  # nothing will: the address or the login is wrong


class Answer(NamedTuple):
    status: int  # 0 when there was no answer
    text: str
    html: bool = False
    retry_after_s: int = 0

    @property
    def verdict(self) -> Verdict:
        # Prometheus 2.42 reports this lasting refusal as a server error.
        if self.status == 500 and self.text == "too old sample":
            return Verdict.REJECTED
        if self.status in (0, 408, 429) or self.status >= 500:
            return Verdict.RETRY
        if self.status == 413:
            return Verdict.REJECTED
        # A login page or a proxy's error page is not a store's opinion of the samples.
        if self.html or self.text.startswith("Client sent an HTTP request to an HTTPS server"):
            return Verdict.MISDIRECTED
        if self.status < 300:
            return Verdict.STORED
        return Verdict.REJECTED if self.status in (400, 409, 422) else Verdict.MISDIRECTED

    def __str__(self) -> str:
        text = "a web page" if self.html else self.text
        return f"HTTP {self.status}: {text}".removesuffix(": ") if self.status else text


class StoreClient:
    def __init__(self, endpoint: Endpoint, http: aiohttp.ClientSession, tally: Tally) -> None:
        self._endpoint = endpoint
        self._http = http
        self._tally = tally
        self._compress = import_extra("cramjam", "fleet").snappy.compress_raw

    async def write(self, records: Sequence[Record]) -> str | None:
        """Return once the store has them all, or with its reason for rejecting the request."""
        # Within a request, Prometheus may silently drop a sample that follows a newer one.
        ordered = sorted(records, key=lambda record: record.time_ms)
        return await self._send(lambda: [record.series for record in ordered])

    async def insist(self, record: Record) -> str | None:
        """Return once the store has it, or with a reason that is the record's own fault."""
        return await self._insist(lambda: [record.series])

    async def announce(self, records: Sequence[Record]) -> None:
        """Write their news, dated at the moment of writing, where an alert will look."""
        news = [record.news for record in records if record.news]
        if news and await self._send(partial(_dated_now, news)):
            for one in news:
                if rejection := await self._insist(partial(_dated_now, [one])):
                    get_logger().error("the store rejected the news of an event", why=rejection)

    async def _insist(self, series: Callable[[], list[bytes]]) -> str | None:
        """It is sent again after the probe, since the store may have mended between the two."""
        failures, probe_taken = itertools.count(), False
        while rejection := await self._send(series):
            if blame.names_a_limit(rejection):
                trouble = f"it is at a limit on series ({rejection})"
            elif probe_taken:
                break
            elif refusal := await self._send(blame.probe):
                trouble = (
                    f"it refuses a known good sample too ({refusal}). Check its limits, and the "
                    "URL, which usually ends in /api/v1/write"
                )
            else:
                probe_taken = True
                continue
            probe_taken = False
            self._tally.retries += 1
            get_logger().error("the store takes no message; retrying", why=trouble)
            await asyncio.sleep(retry_delay_s(next(failures), RETRY_MAX_S))
        return rejection

    async def _send(self, series: Callable[[], list[bytes]]) -> str | None:
        for failures in itertools.count():
            answer = await self._post(bytes(self._compress(b"".join(series()))))
            if answer.verdict is not Verdict.RETRY:
                break
            self._tally.retries += 1
            get_logger().warning("the store is unavailable; retrying", why=str(answer))
            await asyncio.sleep(max(retry_delay_s(failures, RETRY_MAX_S), answer.retry_after_s))
        if answer.verdict is Verdict.MISDIRECTED:
            raise DmddError(
                f"{self._endpoint} does not take remote writes from this bridge ({answer}). Check "
                "the URL, which usually ends in /api/v1/write, and the login. Messages wait at the "
                "broker meanwhile"
            )
        return str(answer) if answer.verdict is Verdict.REJECTED else None

    async def _post(self, body: bytes) -> Answer:
        self._tally.requests += 1
        try:
            async with self._http.post(
                self._endpoint.url,
                data=body,
                headers=HEADERS | self._endpoint.headers(),
                ssl=self._endpoint.tls or True,
                proxy=self._endpoint.proxy(),
                allow_redirects=False,
                timeout=aiohttp.ClientTimeout(total=TIMEOUT_S),
            ) as response:
                text = (await response.content.read(ANSWER_BYTES)).decode(errors="replace")
                wait = response.headers.get("Retry-After", "")[:9]
                return Answer(
                    response.status,
                    text.strip(),
                    html=response.content_type == "text/html" and text.lstrip().startswith("<"),
                    retry_after_s=min(int(wait), RETRY_AFTER_MAX_S) if wait.isdecimal() else 0,
                )
        except aiohttp.ClientConnectorCertificateError as error:
            raise DmddError(
                f"cannot trust {self._endpoint}: {error.certificate_error}. See --store-ca-file"
            ) from None
        except aiohttp.ClientHttpProxyError as error:
            return Answer(error.status, f"the proxy said: {error.message}")
        except aiohttp.ClientResponseError as error:
            return Answer(0, error.message)  # its own text quotes the URL, query and all
        except TimeoutError:
            return Answer(0, f"no answer in {TIMEOUT_S} s")
        except (aiohttp.ClientError, OSError, InputError) as error:  # a token's file, mid-rotation
            return Answer(0, str(error).replace(str(self._endpoint.url), str(self._endpoint)))


def _dated_now(news: Sequence[Callable[[int], bytes]]) -> list[bytes]:
    now_ms = round(time.time() * 1000)
    return [encode(now_ms) for encode in news]
