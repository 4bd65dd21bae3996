"""Users' text stays text, from a sidecar to everything that pvchar writes."""

import csv
import io
import json

import openpyxl
import pytest

import pvchar
from tests.support.browser import opened
from tests.support.folders import call, light_table, make_folder
from tests.support.image_files import speckle, tiff

NAMES = ["<script>", "=1+1", "../x", "Zelle ä/1", "[red]'; DROP TABLE results; --"]


def sample(index, name):
    text = json.dumps(name)
    sidecar = (
        f"[sample]\nname = {text}\nvariation = {text}\narea_cm2 = 4\ntemperature_c = 25\n"
        '[[file]]\npath = "el.tif"\nkind = "luminescence"\nsuns = 0\npixel_um = 500\n'
    )
    return {
        f"s{index}/sample.toml": sidecar,
        f"s{index}/iv.csv": light_table(voc=0.67 + index / 1000),
        f"s{index}/el.tif": tiff(speckle(40, 30, seed=index)),
    }


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("awkward")
    files = {path: content for pair in enumerate(NAMES) for path, content in sample(*pair).items()}
    files["pvchar.toml"] = '[report]\ndescription = "<script>alert(1)</script>"'
    pvchar.process(make_folder(root / "lot", files), out=root / "out", direct=True)
    return root


def test_in_the_page(root, chromium):
    with opened(chromium, root / "out" / "reports" / "lot.html") as page:
        for place in ("#batch td:first-child", "#samples h3", "#cells table:has(th) td.name"):
            assert set(page.locator(place).all_inner_texts()) == set(NAMES), place
        ticks = page.locator(".boxes .plot").first.locator(".ytick text").all_text_contents()
        assert set(ticks) >= set(NAMES[:4])  # the last is long, and wrapped
        assert "<script>alert(1)</script>" in page.inner_text("header")
        links = page.locator("a:text-is('TIFF')").evaluate_all("all => all.map(a => a.href)")
        assert set(links) == {path.as_uri() for path in (root / "out").rglob("*.tif")}
        assert page.trouble == []


def test_in_both_workbooks(root, capsys):
    call(capsys, "export", "--out", root / "out", "--format", "xlsx", "--to", root / "all.xlsx")
    for path in (root / "out" / "reports" / "lot.xlsx", root / "all.xlsx"):
        book = openpyxl.load_workbook(path)
        cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
        assert not [cell for cell in cells if cell.data_type == "f"]
        assert {row[1] for row in list(book["light_iv"].values)[1:]} == set(NAMES)


def test_in_csv_and_json(root, capsys):
    table = call(capsys, "export", "--out", root / "out", "--format", "csv").out
    rows = list(csv.DictReader(io.StringIO(table)))
    assert {row["sample"] for row in rows} == {name.replace("=", "'=") for name in NAMES}
    assert not [text for row in rows for text in row.values() if text.startswith("=")]
    results = call(capsys, "export", "--out", root / "out", "--format", "json").results
    assert {result["sample"] for result in results} == set(NAMES)


@pytest.mark.parametrize("command", ["analyze", "init"])
def test_in_the_terminal(root, capsys, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "200")
    said = call(capsys, command, root / "lot")
    assert [name for name in NAMES if name not in said.out + said.err] == []


def test_in_file_names(root):
    assert {path.name for path in root.iterdir()} <= {"lot", "out", "all.xlsx"}
    maps = list((root / "out").rglob("*.tif"))
    assert {path.parent.parent for path in maps} == {root / "out" / "maps" / "lot"}
    assert len({path.parent for path in maps}) == len(NAMES)
    assert not [path for path in maps if set(path.parent.name) & set('<>:"/\\|?*')]
