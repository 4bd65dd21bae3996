import pytest

from validation.__main__ import PAGE
from validation._checks import topics


@pytest.mark.parametrize("topic", topics(), ids=lambda topic: topic.__name__)
def test_every_value_holds_and_is_on_the_page(topic):
    checks = list(topic.checks())
    assert checks
    assert [check for check in checks if not check.holds] == []
    page = PAGE.read_text(encoding="utf-8")
    assert [check.quantity for check in checks if f"| {check.quantity} |" not in page] == []
