"""The status page in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.servers.fake_guard import FAULT, STORED_FAULT
from tests.support.tools import tool
from tests.support.vehicle import mqtt_table
from tests.support.waiting import free_port, wait_for

PHONE = {"width": 340, "height": 740}
MARKUP = '<img src=x onerror="document.title=1"> & "so on"'


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=tool("chromium"))


@pytest.fixture
def visit(browser):
    """Opens a vehicle's page, and fails the test on a script error or a request to elsewhere."""
    page, trouble = browser.new_page(), []
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda line: "Content Security" in line.text and trouble.append(line.text))

    def open_page(vehicle):
        own = (vehicle.url, "data:")
        page.on("request", lambda asked: asked.url.startswith(own) or trouble.append(asked.url))
        vehicle.wait_metric("dmdd_guard_up", 1)
        page.goto(vehicle.url)
        return page

    yield open_page
    page.close()
    assert not trouble


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2


def test_totals_that_are_not_known_are_not_shown_as_zero(build, visit):
    vehicle = build()
    (vehicle.bench.state / "service/life/1/ledger.json.gz").mkdir(parents=True)
    page = visit(vehicle.start())
    expect(page.locator("#life")).to_contain_text("not known")
    expect(page.locator("#warnings")).to_contain_text("life_not_read")


def test_it_follows_a_fault_without_a_reload(build, visit):
    vehicle = build().start()
    page = visit(vehicle)
    vbias = page.locator("[data-rail=vbias]")
    expect(page.locator("#state")).to_have_text("Running")
    expect(page.locator("#array")).to_have_text("61.5 °C")
    expect(vbias.locator(".reading")).to_have_text("18.000 V500 mV to spare")
    assert middle(vbias.locator(".needle")) == pytest.approx(middle(vbias.locator(".band")), abs=1)
    expect(page.locator("#plot .trace")).to_have_count(1)
    plot = page.locator("#plot")
    plot.hover(position={"x": plot.bounding_box()["width"] - 10, "y": 50})
    expect(plot.locator(".readout")).to_have_text("61.5 °C")

    vehicle.guard.latch()
    expect(page).to_have_title("Fault · hud-01 · dmdd")
    expect(page.locator("#cause")).to_have_text(FAULT["message"])
    expect(page.locator(".rail.outside")).to_contain_text("tripped at 12.00 V")
    assert middle(vbias.locator(".needle")) < vbias.locator(".band").bounding_box()["x"]
    expect(page.locator("#events li").first).to_contain_text("reacted in 0.40 ms")
    expect(page.locator("#plot .fault")).to_have_text("vbias_low")


def test_it_shows_the_fault_memory_while_that_holds_something(build, visit):
    vehicle = build().start()
    healed = STORED_FAULT | {"name": "vdd_lost", "code": None, "status": 0x28, "message": MARKUP}
    vehicle.guard.fault_memory = [STORED_FAULT, healed]
    page = visit(vehicle)
    page.set_viewport_size(PHONE)
    rows = page.locator("#faults li")
    for text in ("active", "0x9A3116", "status 0xAF", "vbias 12", "2 times; first: clock not set"):
        expect(rows.first).to_contain_text(text)
    for text in ("healed", "no code", MARKUP):
        expect(rows.last).to_contain_text(text)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    vehicle.guard.fault_memory = []
    expect(page.locator("#memory")).to_be_hidden()


def test_a_missing_reading_is_a_dash_and_a_gap(build, visit):
    vehicle = build().start()
    page, healthy = visit(vehicle), vehicle.guard.status

    def wait_on_record(celsius):
        """The newest point is rewritten until its second ends."""
        wait_for(lambda: celsius in [point[1] for point in vehicle.page_status()["history"][:-1]])

    wait_on_record(61.5)
    vehicle.guard.change(array_celsius=None, rails={"vdd": 1.8}, unwatched_rails=["vddi"])
    expect(page.locator("#array")).to_have_text("–")
    expect(page.locator("[data-rail=vbias] .reading")).to_have_text("–no reading")
    expect(page.locator("[data-rail=vddi] .reading")).to_have_text("–not watched")
    wait_on_record(None)
    vehicle.guard.change(**healthy)
    expect(page.locator("#plot .trace")).to_have_count(2)


def test_it_says_when_the_guard_is_gone_or_the_service_is_and_recovers(build, visit):
    vehicle = build().start()
    page = visit(vehicle)
    guard = vehicle.guard
    for stop, start, verdict in (
        (guard.stop, guard.start, "No guard"),
        (vehicle.stop, vehicle.start, "Stale"),
    ):
        expect(page.locator("#state")).to_have_text("Running")
        stop()
        expect(page.locator("#state")).to_have_text(verdict)
        expect(page.locator("#array")).to_have_text("–")
        expect(page.locator(".rail")).to_have_count(0)
        start()
    expect(page.locator("#state")).to_have_text("Running")


def test_text_stays_text_and_fits_a_phone(build, visit):
    device = "<b>" + "long" * 30
    vehicle = build(mqtt_table(f"mqtt://127.0.0.1:{free_port()}"), device=device).start()
    vehicle.guard.emit("warning", MARKUP, name="x")
    vehicle.guard.change(device=device, warnings=[{"name": "x" * 80, "message": MARKUP}])
    page = visit(vehicle)
    page.set_viewport_size(PHONE)
    expect(page.locator("#device")).to_have_text(device)
    expect(page.locator("#warnings")).to_contain_text(MARKUP)
    expect(page.locator("#events")).to_contain_text(MARKUP)
    expect(page.locator("#health")).to_contain_text("Connection refused")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_the_heat_map_appears_with_the_first_frame(build, visit, tmp_path):
    pipe = tmp_path / "frames"
    vehicle = build(f'[frames]\npath = "{pipe}"\nwidth = 96\nheight = 48\nformat = "grey"').start()
    page = visit(vehicle)
    expect(page.locator("#no-heat-map")).to_have_text("No map: no frame has been counted yet.")
    with pipe.open("wb", buffering=0) as frames:

        def shown():
            frames.write(b"\xff" * (96 * 24) + b"\0" * (96 * 24))
            return page.locator("#heat-map img").is_visible() and page.inner_text("#duty") != "–"

        wait_for(shown, "the heat map")
    assert page.locator("#heat-map img").evaluate("image => image.naturalWidth") > 0
