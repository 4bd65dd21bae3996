"""A store of each format, made from synthetic files, must open whole in today's pvchar."""

import json
import shutil
from pathlib import Path

import pytest
import tifffile

from pipeline.store.schema import MIGRATIONS
from tests.support.folders import call, light_table, make_folder

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture(params=range(1, len(MIGRATIONS) + 1))
def out(request, tmp_path):
    return shutil.copytree(FIXTURES / f"format-{request.param}", tmp_path / "out")


def test_every_run_exports_as_it_did_when_it_was_written(out, capsys):
    exports = sorted(out.glob("run-*.json"))
    assert exports
    for number, path in enumerate(exports, 1):
        expected = json.loads(path.read_text(encoding="utf-8"))
        found = call(capsys, "export", "--out", out, "--run", number).results
        assert [
            {key: now[key] for key in then} for now, then in zip(found, expected, strict=True)
        ] == expected
    [name] = [name for result in found for name in result["maps"].values()]
    assert tifffile.imread(out / name).shape == (6, 8)


def test_it_is_reported_and_takes_new_batches(out, tmp_path, capsys):
    assert call(capsys, "report", "--out", out).status == 0
    page = (out / "reports" / "lot.html").read_text(encoding="utf-8")
    assert all(
        part in page for part in ("Diode fit of the light curve", "data:image/png", "gone.csv")
    )
    new = make_folder(tmp_path / "new", {"c2.csv": light_table()})
    assert call(capsys, "process", new, "--out", out, "--direct").status == 0
    index = (out / "index.html").read_text(encoding="utf-8")
    assert all(f'href="reports/{batch}.html"' in index for batch in ("lot", "new"))
