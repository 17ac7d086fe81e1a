import shutil

import pandas as pd
import pytest
from small_sites import two_hours

from mgproblems import audit
from mgproblems.operation import savings_of
from mgproblems.report import save_result
from mgproblems.solving import DispatchResult

pytestmark = pytest.mark.usefixtures("blank_pictures")

NAME = "</script><b>{{data}} & 柴油"


def three_solutions(objectives):
    site = two_hours(name=NAME, generator=NAME, objectives=objectives)
    plans = [pd.DataFrame({"town_kw": [100, 100], f"{NAME}_kw": kw, "grid_kw": 100 - kw}) for kw in (0, 40, 100)]
    return DispatchResult(site, tuple(plans), tuple(audit(site, plan) for plan in plans), {}, chosen=1)


def test_the_page_names_no_address_and_no_name_becomes_markup(tmp_path):
    save_result(three_solutions(["cost", "grid_import"]), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "http:" not in page
    assert "https:" not in page
    assert "<b>" not in page
    assert page.count("</script>") == 2


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("No Chromium is on PATH.")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [["cost"], ["cost", "grid_import"], ["cost", "grid_import", "emissions"]])
def test_a_click_or_a_key_shows_a_solution(browser, objectives, tmp_path):
    result = three_solutions(objectives)
    save_result(result, tmp_path, savings=savings_of(result))
    file = tmp_path / "report.html"
    page, requests, errors = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(file.as_uri())

    def value(label):
        return page.locator("#values tr", has_text=label).locator("td").first.inner_text()

    assert page.inner_text("h1") == NAME
    # The rules buy all 200 kWh at 0.1, and the chosen plan makes 80 of them at 0.3.
    assert "the plan costs 16.00 more" in page.inner_text("#savings")
    assert page.locator("#savings tr", has_text=f"{NAME}: hours").locator("td").all_inner_texts() == ["2.00", "0"]
    assert (page.inner_text("#selected"), value("Fuel")) == ("Solution 1 (chosen)", "24.00")
    page.locator(".point").last.click()
    assert (page.inner_text("#selected"), value("Fuel")) == ("Solution 2", "60.00")
    assert page.locator(".legend").first.locator("span").all_inner_texts() == ["demand", NAME]
    page.keyboard.press("ArrowLeft")
    page.locator("#schedule svg").first.hover()
    assert page.locator(".legend").first.locator("output").all_inner_texts() == ["100.00", "60.00", "40.00"]
    page.keyboard.press("Home")
    assert (page.inner_text("#selected"), value("Fuel"), value("Grid, less")) == ("Solution 0", "0", "20.00")
    page.click("#back")
    assert page.inner_text("#selected") == "Solution 1 (chosen)"
    assert (requests, errors) == ([file.as_uri()], [])
