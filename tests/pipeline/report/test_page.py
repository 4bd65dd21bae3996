"""The report in a real browser."""

import json

import openpyxl
import pytest
from playwright.sync_api import sync_playwright

import pvchar
from tests.support.folders import light_table, make_folder

NAME = '</script><img src=x onerror="document.title=1">{{7*7}}'
CELLS = {
    "b1": ("old", 0.660), "b2": ("old", 0.661), "b3": ("old", 0.662), "b10": ("old", 0.600),
    "c1": ("<b>new", 0.700), "c2": ("<b>new", 0.701), "c3": ("<b>new", 0.702),
}  # fmt: skip
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def sidecar(name, variation):
    return f"[sample]\nname = '{name}'\nvariation = '{variation}'\narea_cm2 = 4\ntemperature_c = 25"


@pytest.fixture(scope="module")
def page(chromium, tmp_path_factory):
    root = tmp_path_factory.mktemp("report")
    files = {
        "a/sample.toml": f"[sample]\nname = {json.dumps(NAME)}\narea_cm2 = 4\ntemperature_c = 25\n",
        "a/iv.csv": light_table(),
        **{f"{name}/iv.csv": light_table(voc=voc) for name, (_, voc) in CELLS.items()},
        **{f"{name}/sample.toml": sidecar(name, group) for name, (group, _) in CELLS.items()},
        "pvchar.toml": "[report]\nmin_voc_mv = 650",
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
        page.wait_for_function("[...document.querySelectorAll('.boxes .plot')].every(p => p.data)")
        page.workbook = root / "out" / "reports" / "lot.xlsx"
        yield page


def test_it_opens_offline_without_errors(page):
    assert page.trouble == []


def test_it_leads_with_what_failed_and_lists_what_was_ignored(page):
    assert "empty.lgt: the file is empty" in page.inner_text("#attention")
    assert "ignored" in page.locator("#files tr", has_text="notes.md").inner_text()


def test_the_batch_table_is_in_lab_units_and_names_stay_text(page):
    cells = page.locator("#batch tbody td").all_inner_texts()
    assert cells[:4] == [NAME, "", "40.00", "680.0"]
    assert page.locator("img").count() == 0


def test_the_fit_is_drawn_with_its_residuals(page):
    page.locator("#batch tbody tr", has_text="script").locator("a").last.click()
    plot = page.locator("article:target .plot").first
    plot.locator(".main-svg").first.wait_for()
    assert plot.locator(".subplot.xy path.js-line").count() >= 1
    assert plot.locator(".subplot.xy .point").count() > 100
    assert plot.locator(".subplot.xy2 .point").count() > 100


def test_the_first_screen_names_the_winner_the_yield_and_what_needs_attention(page):
    _, winner, passing, attention = page.locator(".cards b").all_inner_texts()
    assert (winner, passing) == ("<b>new", "87.5 %")
    assert "sample" in attention
    assert page.locator(".cards").bounding_box()["height"] < 200
    variations = page.inner_text("#variations")
    assert "Outliers: b10" in variations
    assert "too few to compare" in variations
    assert page.locator(".boxes .plot").first.locator("path.box").count() == 3


def test_the_table_sorts_and_filters(page):
    def names():
        return page.locator("#batch tbody tr:visible td:first-child").all_inner_texts()

    page.locator("#batch th", has_text="Voc").click()
    assert names() == ["b10", "b1", "b2", "b3", NAME, "c1", "c2", "c3"]
    page.locator("#batch th", has_text="Voc").click()
    page.fill("#filter", "OLD")
    assert names() == ["b3", "b2", "b1", "b10"]
    page.fill("#filter", "")
    assert page.trouble == []


def test_the_workbook_beside_it_starts_with_the_batch_table(page):
    book = openpyxl.load_workbook(page.workbook)
    headings, first = list(book["Batch table"].values)[:2]
    row = dict(zip(headings, first, strict=True))
    assert (row["sample"], row["Voc, light_iv [mV]"]) == (NAME, pytest.approx(680, abs=0.1))
    assert {"Needs attention", "light_iv", "two_diode"} <= set(book.sheetnames)
