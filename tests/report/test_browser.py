"""The report as a reader uses it, in headless Chromium."""

import shutil

import pytest
from pytest import approx

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the PATH")
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def page(browser, report):
    """It must ask for nothing but itself, and log no error."""
    page, requests, errors = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert (requests, errors) == ([report.as_uri()], [])


def drawn(page, figure):
    plot = page.locator(f"{figure} .plot").first
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".scatterlayer .trace").first).to_be_attached()
    return plot


def pixel(plot, x, y):
    """Where the values x and y are in the window."""
    area = plot.locator(".nsewdrag").bounding_box()
    (left, right), (low, high) = plot.evaluate("p => [p.layout.xaxis.range, p.layout.yaxis.range]")
    across, down = (x - left) / (right - left), (high - y) / (high - low)
    return area["x"] + across * area["width"], area["y"] + down * area["height"]


def test_a_curve_shows_its_values_zooms_hides_and_takes_a_log_axis(page, odd_names):
    plot = drawn(page, "#figure-overview")
    page.mouse.move(*pixel(plot, 1, 5))
    values = plot.locator(".hoverlayer .legendtext")
    expect(values).to_have_count(4)
    assert set(values.all_text_contents()) == {f"{name} : 1" for name in odd_names}

    page.mouse.move(*pixel(plot, 0.5, 15))
    page.mouse.down()
    page.mouse.move(*pixel(plot, 1.5, 5), steps=4)
    page.mouse.up()
    page.wait_for_function("p => p.layout.xaxis.range[0] > 0", arg=plot.element_handle())
    assert plot.evaluate("p => p.layout.xaxis.range") == approx([0.5, 1.5], abs=0.02)

    expect(plot.locator(".js-line")).to_have_count(4)
    page.locator("#figure-overview .switch").nth(1).click()
    for panel in page.locator("#figure-overview .plot").all():
        assert {t["meta"] for t in panel.evaluate("p => p.data") if not t["visible"]} == {odd_names[1]}
    expect(plot.locator(".js-line")).to_have_count(3)
    assert plot.evaluate("p => p.layout.xaxis.range") == approx([0.5, 1.5], abs=0.02)

    page.locator("#figure-overview [data-axis=y]").first.click()
    assert plot.evaluate("p => [p.layout.xaxis.type, p.layout.yaxis.type]") == ["linear", "log"]


def test_the_scatter_takes_any_two_methods_and_names_its_points(page, odd_names):
    plot = drawn(page, "#figure-scatter")
    page.locator("#figure-scatter select[name=x]").select_option(index=0)
    expect(plot.locator(".xtitle")).to_have_text(f"Gap closed (%): {odd_names[0]}")
    page.mouse.move(*pixel(plot, 2, 14))
    expect(plot.locator(".hovertext")).to_have_text(f"(2, 14){odd_names[0]}")


def test_tables_sort_names_stay_text_and_a_phone_fits(page, odd_names):
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.title() == f"{odd_names[0]} · cutbench"
    expect(page.locator("h1 b")).to_have_text(odd_names[-1])
    table = page.locator("#table-gap-2 table")
    assert set(table.locator("tbody th").all_text_contents()) == {*odd_names, "plain"}
    for order in (["11.00", "8.00", "5.00", "2.00", "-"], ["2.00", "5.00", "8.00", "11.00", "-"]):
        table.locator("button").nth(2).click()
        expect(table.locator("tbody td:nth-child(3)")).to_have_text(order)
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    expect(drawn(page, ".instance").locator(".js-line")).to_have_count(4)
    page.wait_for_function(
        "() => document.documentElement.scrollWidth == document.documentElement.clientWidth"
    )
