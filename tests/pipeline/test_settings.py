import pytest

from pipeline.errors import UsageError
from pipeline.settings import load_settings, parse_assignment
from tests.support.folders import make_folder


def test_later_layers_win_key_by_key(tmp_path):
    make_folder(
        tmp_path,
        {
            "pvchar.toml": "[cross_check]\njsc_percent = 7\nvoc_mv = 7\nff_points = 7",
            "lab.toml": "[cross_check]\nvoc_mv = 8\nff_points = 8",
        },
    )
    merged = load_settings(tmp_path, tmp_path / "lab.toml", {"cross_check.ff_points": 9})
    section = merged["cross_check"]
    assert (section.jsc_percent, section.voc_mv, section.ff_points) == (7, 8, 9)
    assert merged["lifetime"].recipe == "physical"


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("lifetime.recipy=instrument", "Did you mean 'recipe'?"),
        ("lifetim.recipe=instrument", "Did you mean 'lifetime'?"),
        ("lifetime.recipe=vendor", "'physical' or 'instrument'"),
        ("recipe=instrument", "name the section"),
        ("lifetime.recipe", "section.key=value"),
        ("samples.pattern=(?P<name>", "no regular expression"),
        ("samples.pattern=(?P<nme>.+)", "Did you mean 'name'?"),
    ],
)
def test_a_wrong_setting_is_named(assignment, expected):
    with pytest.raises(UsageError) as error:
        load_settings(overrides=dict([parse_assignment(assignment)]))
    assert expected in str(error.value)
