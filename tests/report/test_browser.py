import json
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from dipflow import store
from dipflow.report import build, explorer, shapes

pytestmark = pytest.mark.workflow
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
QUIET += " --disable-component-update --disable-sync"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET.split())


@pytest.fixture
def visit(browser):
    """Opens a file. Any error, dialog or request for something else fails the test."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 800}), []

    def requested(request):
        opened = request.is_navigation_request() and request.url.startswith("file:")
        if not opened and not request.url.startswith("data:"):
            faults.append(request.url)

    page.on("request", requested)
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)

    def go(path):
        page.goto(path.resolve().as_uri())
        return page

    yield go
    page.close()
    assert faults == []


def explore(page, contrast):
    box = page.locator(f".explorer[data-contrast={contrast}]")
    box.scroll_into_view_if_needed()
    box.locator("[data-field=place]").wait_for()
    return box


def readout(box):
    return {
        field.get_attribute("data-field"): field.inner_text()
        for field in box.locator("[data-field]").all()
    }


def click_brain(box, position):
    for view in shapes.VIEWS[:2]:
        canvas = box.locator(f"[data-view={view.name}]")
        left, right, _, top = view.limits
        scale = canvas.bounding_box()["width"] / (right - left)
        u, v = (position[axis] for axis in view.axes)
        canvas.click(position={"x": scale * (u - left), "y": scale * (top - v)})


def stored_point(arrays, place, shown):
    """The result file's values at the point that is shown, which must agree to the last digit."""
    point = arrays.isel(place=place).sel(
        freq=float(shown["freq"]), time=float(shown["time"]), method="nearest"
    )
    for key in ("statistic", "effect"):
        decimals = len(shown[key].partition(".")[2])
        assert decimals >= 1
        assert float(shown[key]) == pytest.approx(float(point[key]), abs=0.501 * 10**-decimals)
    assert int(shown["subjects"]) == point["n_subjects"]
    return point


def test_a_click_on_the_planted_source_reads_the_result_file(visit, demo_results):
    truth = json.loads((demo_results / "sourcedata" / "truth.json").read_text())
    planted = next(effect for effect in truth["effects"] if effect["kind"] == "power")
    arrays = store.read_arrays(demo_results / "group/target_power/result.nc")
    points = np.column_stack([arrays[axis] for axis in "xyz"])
    place = np.linalg.norm(points - planted["position"], axis=1).argmin()
    box = explore(visit(demo_results / "report.html"), "target_power")

    click_brain(box, [0, -113, -69])
    assert "was not tested" in box.locator(".readout").inner_text()
    click_brain(box, points[place])
    shown = readout(box)
    assert shown["place"].endswith("({:g}, {:g}, {:g})".format(*points[place]))
    point = stored_point(arrays, place, shown)
    assert point["cluster"] == 1
    assert point["effect"] > 2
    assert "In cluster 1" in box.locator(".readout").inner_text()
    assert box.locator(".carriers span").count() == point["n_subjects"]

    brain = box.locator("[data-view=back]")
    before = brain.evaluate("canvas => canvas.toDataURL()")
    box.locator("[data-view=map]").click(position={"x": 70, "y": 20})
    early = stored_point(arrays, place, readout(box))
    assert early["time"] < 0
    assert early["freq"] > 25
    assert brain.evaluate("canvas => canvas.toDataURL()") != before

    link = box.locator(".carriers a").first
    card = box.page.locator(link.get_attribute("href"))
    assert not card.is_visible()
    link.click()
    assert card.is_visible()
    assert "kept" in card.inner_text()


def test_an_edge_reads_the_result_file(visit, demo_results):
    arrays = store.read_arrays(demo_results / "group/target_flow/result.nc")
    box = explore(visit(demo_results / "report.html"), "target_flow")
    first = readout(box)["place"]
    box.locator("[data-view=edges]").click(position={"x": 300, "y": 250})
    shown = readout(box)
    assert shown["place"] != first
    place = list(arrays["place"].values).index(shown["place"].replace("→", "->"))
    stored_point(arrays, place, shown)


def test_packed_values_come_back_whole(visit, edited):
    values = np.random.default_rng(0).uniform(-320, 320, (3, 5, 7))
    values[1, 2:4] = np.nan
    page = visit(edited / "report.html")
    script = "async text => [...await unpack(text, 5, 7)]"
    found = np.reshape(page.evaluate(script, explorer.pack(values, 0.01)), values.shape)
    found = np.where(found == explorer.MISSING, np.nan, found / 100)
    np.testing.assert_allclose(found, values, atol=0.00501)


def test_markup_in_names_and_reasons_shows_as_text(visit, edited, hostile):
    page = visit(edited / "report.html")
    assert hostile["subject"] in explore(page, "target_power").locator(".carriers").inner_text()
    assert "<span" not in page.locator("main").inner_text()
    assert hostile["condition"] in page.locator("#findings").inner_text()
    assert hostile["reason"] in page.locator("#attention").inner_text()
    page.locator("#subjects table a", has_text=hostile["subject"]).click()
    assert hostile["subject"] in page.locator("details.subject[open] > summary").inner_text()
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("typeof injected") == "undefined"


def test_a_column_sorts_by_its_numbers(visit, demo_results):
    table = visit(demo_results / "report.html").locator("#subjects table").first
    heading = table.locator("th", has_text="% repaired")
    cells = table.locator(f"td:nth-child({heading.evaluate('cell => cell.cellIndex') + 1})")
    values = [float(text) for text in cells.all_inner_texts()]
    assert values != sorted(values)
    for descending in (False, True):
        heading.click()
        assert list(map(float, cells.all_inner_texts())) == sorted(values, reverse=descending)


def test_a_large_report_links_to_subject_pages(visit, copy, monkeypatch):
    monkeypatch.setattr(build, "MOST_BYTES", 1000)
    build.write_report(copy)
    page = visit(copy / "report.html")
    assert page.locator(".card").count() == 0
    explore(page, "target_power").locator(".carriers a").first.click()
    page.locator(".card:target").wait_for()
    assert "/report/subjects/" in page.url
    for link in page.locator(".files a").all():
        assert (copy / "report" / "subjects" / link.get_attribute("href")).is_file()
