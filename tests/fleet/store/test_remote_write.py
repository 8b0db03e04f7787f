"""The remote-write specification's headers and retries, against a store that answers as told."""

import asyncio
import time

import aiohttp
import pytest

from dmdd.errors import DmddError
from dmdd.fleet import options
from dmdd.fleet.store import blame
from dmdd.fleet.store import client as store_module
from dmdd.fleet.store.client import StoreClient
from dmdd.fleet.store.translator import Translator
from dmdd.fleet.tally import Tally
from tests.fleet.messages import NEWS, decode, encode, fault, telemetry, topic_of

PAGE = "<html>Sign in</html>", {"Content-Type": "text/html"}


def records(*payloads):
    return [Translator().translate(topic_of(payload), encode(payload)) for payload in payloads]


@pytest.fixture
def waits_s(monkeypatch):
    asked, sleep = [], asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: asked.append(seconds) or sleep(0))
    return asked


@pytest.fixture
async def store_with(scripted):
    async with aiohttp.ClientSession() as http:

        def build(*answers, **settings):
            script = iter(answers)
            scripted.answer = lambda _: next(script, 204)
            return StoreClient(options.endpoint(scripted.write_url, **settings), http, Tally())

        yield build


async def test_a_request_has_the_required_headers_and_its_samples_in_order(scripted, store_with):
    now = time.time()
    await store_with(tenant="cars").write(records(telemetry(at=now), telemetry(at=now - 9)))
    [headers] = scripted.headers
    assert headers["Content-Encoding"] == "snappy"
    assert headers["Content-Type"] == "application/x-protobuf"
    assert headers["X-Prometheus-Remote-Write-Version"] == "0.1.0"
    assert headers["User-Agent"].startswith("dmdd/")
    assert headers["X-Scope-OrgID"] == "cars"
    older, newer = scripted.of("dmdd_guard_up")
    assert older.time_ms < newer.time_ms


@pytest.mark.parametrize("answer", [500, 503, 429, 408, (502, *PAGE)], ids=str)
async def test_a_busy_store_is_tried_again_with_backoff(scripted, store_with, waits_s, answer):
    assert await store_with(*[answer] * 8).write(records(telemetry())) is None
    assert len(scripted.times_ms()) == 1
    assert len(waits_s) == 8
    assert waits_s[0] < waits_s[2] < waits_s[-1] <= store_module.RETRY_MAX_S


async def test_retry_after_is_obeyed_within_reason(store_with, waits_s):
    answers = [(429, "", {"Retry-After": text}) for text in ("42", "9" * 30, "tomorrow")]
    await store_with(*answers).write(records(telemetry()))
    assert waits_s[:2] == [42, store_module.RETRY_AFTER_MAX_S]
    assert waits_s[2] <= store_module.RETRY_MAX_S


@pytest.mark.parametrize("status", [400, 409, 413, 422])
async def test_a_rejection_is_not_tried_again(scripted, store_with, status):
    rejection = await store_with((status, "no good", {})).write(records(telemetry()))
    assert rejection == f"HTTP {status}: no good"
    assert len(scripted.headers) == 1


@pytest.mark.parametrize(
    "answer", [401, 403, 404, 405, (302, "", {"Location": "/login"}), (200, *PAGE)], ids=str
)
async def test_a_wrong_address_or_login_is_an_error_and_not_a_rejection(store_with, answer):
    with pytest.raises(DmddError, match="Check the URL"):
        await store_with(answer).write(records(telemetry()))


async def test_news_that_the_store_rejects_takes_no_other_with_it(scripted, store_with):
    store = store_with()
    scripted.answer = lambda samples: 400 if samples[0].labels["device"] == "first" else 204
    await store.announce(records(fault("first"), telemetry(), fault("second")))
    assert [sample.labels["device"] for sample in scripted.of(NEWS)] == ["second"]


LIMIT = 400, "user=cars: per-user series limit of 100 exceeded (err-mimir-max-series-per-user)", {}
OLD = 400, 'too old, from series dmdd_rail_limit_volts{device="series limit"}', {}


@pytest.mark.parametrize(
    ("answers", "given_up"),
    [
        ([OLD, 204, OLD], True),
        ([400, 204, 204], False),  # the store mended between the message and the probe
        ([400] * 9, False),
        ([400, 400, 400, 204, 400], True),  # a bad message that waited out a bad store
        ([LIMIT] * 9, False),
        ([400, 204, LIMIT, 400, 400], False),
    ],
)
async def test_a_message_is_given_up_only_for_its_own_fault(store_with, waits_s, answers, given_up):
    assert bool(await store_with(*answers).insist(*records(fault()))) == given_up


def test_the_probe_asks_for_a_new_series_but_not_each_time(monkeypatch):
    def labels_at(now):
        monkeypatch.setattr(time, "time", lambda: now)
        return decode(*blame.probe())[0].labels

    assert labels_at(1.8e9) == labels_at(1.8e9 + 1) != labels_at(1.8e9 + blame.NEW_SERIES_S)


async def test_a_token_may_be_replaced_while_it_runs(tmp_path, scripted, store_with, monkeypatch):
    token, sleep = tmp_path / "token", asyncio.sleep
    token.write_text("first\r\n", encoding="utf-16")
    store = store_with(token_file=token)
    await store.write(records(telemetry()))
    token.unlink()
    monkeypatch.setattr(asyncio, "sleep", lambda _: token.write_text("second") and sleep(0))
    await store.write(records(telemetry()))
    assert [h["Authorization"] for h in scripted.headers] == ["Bearer first", "Bearer second"]
