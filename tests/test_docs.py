import re
from pathlib import Path

import pytest

from pipeline.intake.sidecar import Sidecar
from pipeline.settings import load_settings
from tests.support import settings_page

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/**/*.md")), ROOT / "sample_data" / "README.md"]


def blocks(language):
    return [
        pytest.param(code, id=f"{page.name}-{number}")
        for page in PAGES
        for number, code in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        )
    ]


def test_the_settings_page_is_current():
    assert settings_page.PAGE.read_text(encoding="utf-8") == settings_page.render()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("code", blocks("toml"))
def test_toml_examples_are_accepted(code, tmp_path):
    path = tmp_path / "example.toml"
    path.write_text(code, encoding="utf-8")
    if "[sample]" in code or "[[file]]" in code:
        sidecar = Sidecar(path)
        assert sidecar.keys or sidecar.entries
    else:
        assert load_settings(config=path) != load_settings()


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert capsys.readouterr().out
