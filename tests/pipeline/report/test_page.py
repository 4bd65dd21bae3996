"""The report in a real browser."""

import json

import pytest
from playwright.sync_api import sync_playwright

import pvchar
from tests.support.folders import light_table, make_folder

NAME = '</script><img src=x onerror="document.title=1">{{7*7}}'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def page(chromium, tmp_path_factory):
    root = tmp_path_factory.mktemp("report")
    files = {
        "a/sample.toml": f"[sample]\nname = {json.dumps(NAME)}\narea_cm2 = 4\ntemperature_c = 25\n",
        "a/iv.csv": light_table(),
        "empty.lgt": "",
        "notes.md": "Hello.",
    }
    pvchar.process(make_folder(root / "lot", files), out=root / "out", direct=True)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.trouble = []
        page.on("pageerror", lambda error: page.trouble.append(error))
        page.on("console", lambda line: line.type == "error" and page.trouble.append(line.text))
        page.on("request", lambda r: r.url.endswith("lot.html") or page.trouble.append(r.url))
        page.goto((root / "out" / "reports" / "lot.html").as_uri())
        page.wait_for_function("[...document.querySelectorAll('.plot')].every(p => p.data)")
        yield page


def test_it_opens_offline_without_errors(page):
    assert page.trouble == []


def test_it_leads_with_what_failed_and_lists_what_was_ignored(page):
    assert "empty.lgt: the file is empty" in page.inner_text("#attention")
    assert "ignored" in page.locator("#files tr", has_text="notes.md").inner_text()


def test_the_batch_table_is_in_lab_units_and_names_stay_text(page):
    cells = page.locator("#batch tbody td").all_inner_texts()
    assert cells[:3] == [NAME, "40.00", "680.0"]
    assert page.locator("img").count() == 0


def test_the_fit_is_drawn_with_its_residuals(page):
    plot = page.locator("article", has_text="two_diode").locator(".plot").first
    assert plot.locator(".subplot.xy path.js-line").count() >= 1
    assert plot.locator(".subplot.xy .point").count() > 100
    assert plot.locator(".subplot.xy2 .point").count() > 100
