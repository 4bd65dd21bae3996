"""Write docs/validation.md."""

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType

from validation._checks import Check, topics

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
_INTRODUCTION = """\
# Validation

`python -m validation` computes every row and rewrites this page; the tests run the same checks.
A *published* reference is printed in the source. A *regression* reference is not: it comes from an
independent implementation of the same equations, or from a closed form. Agreement with the
instruments' own software is on each method's page.
"""


def main() -> int:
    computed = [(topic, list(topic.checks())) for topic in topics()]
    lines = [_INTRODUCTION, *(line for item in computed for line in _section(*item))]
    PAGE.write_text("\n".join(lines), encoding="utf-8", newline="\n")
    return int(not all(check.holds for _, checks in computed for check in checks))


def _section(topic: ModuleType, checks: Sequence[Check]) -> Iterator[str]:
    yield f"## {topic.TITLE}\n\n{(topic.__doc__ or '').strip()}\n"
    yield "| Quantity | Unit | Reference | Ours | Allowed | Basis | Assumed |"
    yield "|---|---|---|---|---|---|---|"
    yield from map(_row, checks)
    if topic.NOT_REPRODUCED:
        yield "\n| Not reproduced | Why |\n|---|---|"
        yield from (f"| {item.quantity} | {item.reason} |" for item in topic.NOT_REPRODUCED)
    yield ""


def _row(check: Check) -> str:
    # One digit beyond the tolerance, so that rounding noise does not change the page.
    decades = math.log10(abs(check.ours) / check.tolerance) if check.ours and check.tolerance else 4
    ours = f"{float(f'{check.ours:.{min(max(math.floor(decades) + 2, 1), 6)}g}'):.6g}"
    ours += "" if check.holds else " **(outside)**"
    cells = check.quantity, check.unit, f"{check.reference:.6g}", ours, f"± {check.tolerance:.2g}"
    return f"| {' | '.join((*cells, check.basis, check.assumed))} |"


if __name__ == "__main__":
    sys.exit(main())
