"""The live page, driven in Chromium against an emulated board and analyser."""

import json
import re
import shutil
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from benches import emulated, ideal_model, true_dbm, write_bench
from drivers.timing import PATIENCE, needs_pty, wait_until
from irsctl import load_run, open_bench
from irsctl.surface.hexcode import to_hex
from server.clients import ONES, ZEROS, serving

pytestmark = needs_pty
PROJECTOR = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 360, "height": 700}, "has_touch": True}
MARKUP = "<img src=x onerror=alert(1)>"
BLUE = [0x1F, 0x4E, 0x79]
PIXEL = """(canvas, [x, y]) => {
    const scale = canvas.width / canvas.clientWidth;
    return [...canvas.getContext("2d").getImageData(x * scale, y * scale, 1, 1).data.slice(0, 3)];
}"""
PIXELS_OF = """(canvas, colour) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((_, at) => at % 4 === 0 && colour.every((part, i) => data[at + i] === part)).length;
}"""


@pytest.fixture(scope="module")
def browser(require):
    require(shutil.which("chromium"), "Chromium")
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def lab(here):
    with emulated(simulation={"noise": -200}) as (served, *_), serving() as client:
        yield SimpleNamespace(room=served.room, client=client, server=client.server)


@contextmanager
def opened(browser, address, screen=PROJECTOR):
    """The page must raise no error, open no dialog, and ask nothing of any other server."""
    troubles, own = [], re.match(r"http://[^/]+/", address)[0]
    with browser.new_context(**screen) as context:
        context.route(
            lambda url: not url.startswith(own), lambda route: (troubles.append(route), route.abort())
        )
        page = context.new_page()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: (troubles.append(dialog), dialog.dismiss()))
        page.goto(address)
        yield page
    assert not troubles


def cell(page, row, column, shape=(16, 16)):
    """The centre of a cell in the canvas, where the surface is drawn as large as fits, in the middle."""
    expect(page.locator("#surface")).to_be_visible()
    box = page.locator("#surface").bounding_box()
    side = min(box["width"] / shape[1], box["height"] / shape[0])
    x = box["width"] / 2 + side * (column + 0.5 - shape[1] / 2)
    return {"x": x, "y": box["height"] / 2 + side * (row + 0.5 - shape[0] / 2)}


def expect_on_board(page, lab, pattern):
    """The board has latched the pattern, and the page shows it with its true power."""
    expect(page.locator("#hex")).to_have_value(to_hex(pattern, 2))
    assert np.array_equal(lab.room.pattern, pattern)
    power_dbm = float(true_dbm(lab.room, pattern))
    shown = page.locator("#reading:not(.stale)", has_text="dBm")
    wait_until(lambda: abs(float(shown.inner_text().split()[0].replace("−", "-")) - power_dbm) < 0.06)


def test_clicking_painting_steering_and_naming(browser, lab):
    with opened(browser, lab.server.page) as page:
        surface, pattern = page.locator("#surface"), np.zeros((16, 16), int)
        surface.click(position=cell(page, 1, 14))
        pattern[1, 14] = 1
        expect_on_board(page, lab, pattern)
        wait_until(lambda: surface.evaluate(PIXEL, list(cell(page, 1, 14).values())) == BLUE)
        assert surface.evaluate(PIXEL, list(cell(page, 14, 1).values())) != BLUE
        assert lab.server.token not in page.url

        surface.drag_to(surface, source_position=cell(page, 5, 2), target_position=cell(page, 5, 9))
        surface.press("ArrowUp")
        surface.press("Space")
        pattern[5, 2:10] = pattern[15, 0] = 1
        expect_on_board(page, lab, pattern)
        page.get_by_label("A pattern's name").fill("drawn")
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_role("button", name="drawn", pressed=True)).to_be_visible()

        page.get_by_label("Source").fill("-20, 0, 0.5")
        page.get_by_label("Azimuth", exact=True).fill("30")
        expect_on_board(page, lab, open_bench().steer((30, 0), (-20, 0, 0.5)))
        expect(page.locator("#beam-note")).to_have_text(re.compile("peak near (29|30|32)°, 0°"))
        page.get_by_role("button", name="drawn", pressed=False).click()
        expect_on_board(page, lab, pattern)

        page.get_by_label("Source").fill("120, 0")
        page.get_by_role("button", name="Steer").click()
        expect(page.get_by_role("alert")).to_contain_text("not in front of the surface")
        assert page.evaluate("document.documentElement.scrollHeight") == PROJECTOR["viewport"]["height"]


def test_optimize_and_track_start_and_stop(browser, lab):
    with opened(browser, lab.server.page) as page:
        page.get_by_label("Budget").fill("20")
        page.get_by_role("button", name="Optimize").click()
        expect(page.locator("#job")).to_contain_text("In 20 readings, method auto")
        run = load_run(page.locator("#run").inner_text().split()[-1])
        expect(page.locator("#hex")).to_have_value(run.result["pattern_hex"])
        assert to_hex(lab.room.pattern, 2) == run.result["pattern_hex"]
        expect(page.locator("#power-note")).to_contain_text("20 readings")
        assert page.locator("#power").evaluate(PIXELS_OF, BLUE) > 0

        page.get_by_role("button", name="Track").click()
        expect(page.locator("#job")).to_contain_text("Track is running")
        expect(page.get_by_label("Azimuth", exact=True)).to_be_disabled()
        page.get_by_role("button", name="Stop").click()
        expect(page.locator("#job")).to_contain_text("Track ended")
        expect(page.get_by_label("Azimuth", exact=True)).to_be_enabled()
    assert load_run(lab.client("GET /api/job")["run"]).complete


def test_on_a_phone_with_a_typed_token_labels_stay_text_and_a_lost_server_shows(browser, lab):
    entry = {"ID": MARKUP * 3, "DESC": f'">{MARKUP}', "HEX": ONES}
    Path("patterns.json").write_text(json.dumps({"PATTERNS": [entry]}))
    with opened(browser, f"{lab.server.url}/?token=an-old-one", PHONE) as page:
        expect(page.get_by_role("alert")).to_contain_text("token is wrong")
        page.get_by_label("Token").fill(lab.server.token)
        page.get_by_role("button", name="Connect").tap()
        page.get_by_role("button", name=MARKUP * 3).tap()
        pattern = np.ones((16, 16), int)
        expect_on_board(page, lab, pattern)
        page.locator("#surface").tap(position=cell(page, 8, 3))
        pattern[8, 3] = 0
        expect_on_board(page, lab, pattern)
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

        lab.client("PUT /api/pattern", {"hex": ZEROS})
        expect(page.locator("#reading-note")).to_contain_text("of an earlier pattern")
        lab.server.close()
        expect(page.get_by_role("alert")).to_contain_text("out of date")


def test_a_brush_paints_all_cells_that_share_a_control(browser, here):
    write_bench(model=ideal_model(4, 6, bits=2, control="column"))
    with serving() as client, opened(browser, client.server.page) as page:
        page.get_by_role("button", name="3", exact=True).click()
        page.locator("#surface").click(position=cell(page, 2, 4, (4, 6)))
        expect(page.locator("#reading")).to_contain_text("dBm")
        assert client("GET /api/state")["pattern"] == [[0, 0, 0, 0, 3, 0]] * 4


def test_the_page_of_routes_works_with_no_network(browser, lab):
    with opened(browser, f"{lab.server.url}/docs") as page:
        page.get_by_role("button", name="Authorize").click()
        page.locator(".modal-ux input").fill(lab.server.token)
        page.locator(".modal-ux button.authorize").click()
        page.locator(".modal-ux button.btn-done").click()
        page.get_by_text("Set Pattern").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text("verified")
    assert np.array_equal(lab.room.pattern, open_bench().steer((30, 0)))
