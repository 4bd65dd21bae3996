import re
import subprocess
import sys

import pytest

import pvchar
from tests.support.designs import EXAMPLES, PAGE
from tests.support.folders import call, value

CASE_A = EXAMPLES / "module-case-a.toml"


# The slow ones, of grids and patterns, are run by tests/pipeline/models/test_grid_models.py.
QUICK = [p for p in sorted(EXAMPLES.glob("*.toml")) if not p.name.startswith(("grid", "pattern"))]


@pytest.mark.parametrize("path", QUICK, ids=lambda path: path.stem)
def test_every_example_runs(capsys, path):
    done = call(capsys, "model", path.name.split("-")[0], path, "--json")
    assert done.status == 0
    assert {(r["status"], r["batch"], *r["sources"]) for r in done.results} == {
        ("ok", path.stem, path.name)
    }


@pytest.mark.parametrize(
    ("case", "expected"),
    [("a", (279.2, 9.123, 39.37, 0.7775)), ("b", (290.6, 4.648, 78.89, 0.7926))],
)
def test_the_two_reference_modules(capsys, case, expected):
    done = call(capsys, "model", "module", EXAMPLES / f"module-case-{case}.toml", "--json")
    (result,) = done.of("cell_to_module")
    found = [value(result, name) for name in ("pmp", "isc", "voc", "ff")]
    assert found == pytest.approx(expected, rel=1e-3)


def test_set_changes_an_input_and_the_report_has_the_charts(capsys, tmp_path):
    page = tmp_path / "a.html"
    done = call(capsys, "model", "module", CASE_A, "--set", "layout.strings=3", "--report", page)
    assert done.status == 0
    assert re.search(r"Pmp +139\.?6", done.out)
    assert "From the cells to the module" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("modul", CASE_A), "Did you mean 'module'"),
        (("module", "missing.toml"), "missing.toml: the file cannot be opened"),
        (("module", CASE_A, "--set", "fingers.width_um=-57"), "width_um = -57"),
        (("module", CASE_A, "--set", "fingers.width_um=1200"), "fingers.width_um = 1200"),
        (("cell", CASE_A), "unknown section"),
        (("module", CASE_A, "--report", CASE_A), "name an .html file"),
    ],
)
def test_a_wrong_call_exits_with_2(capsys, arguments, words):
    done = call(capsys, "model", *arguments, "--json")
    assert (done.status, done.out) == (2, "")
    assert words in done.err


def test_the_manual_s_design_runs_as_windows_saves_it(capsys, tmp_path):
    text = re.search(r"```ini\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    path = tmp_path / "design.toml"
    path.write_text(text, encoding="utf-16", newline="\r\n")
    assert 290 < value(call(capsys, "model", "module", path, "--json").results[0], "pmp") < 310


def test_python_gets_a_table():
    table = pvchar.model("module", CASE_A, settings={"layout.strings": 3}).set_index("quantity")
    assert table.loc["pmp", "value"] == pytest.approx(279.2 / 2, rel=1e-3)


def test_help_lists_the_models_without_importing_them():
    script = (
        "import sys; from flows.cli import main\n"
        "try: main(['model', '--help'])\n"
        "finally: assert not {'numpy', 'pydantic'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert b"optimise" in done.stdout
