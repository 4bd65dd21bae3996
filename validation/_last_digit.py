"""Checks whose tolerance follows from how the reference is written."""

from decimal import Decimal

from pipeline.core.arrays import Values
from validation._checks import Check


def regression(quantity: str, unit: str, written: str, ours: Values, assumed: str = "") -> Check:
    """Allow 0.1 %, or one in the last digit written."""
    tolerance = max(1e-3 * abs(float(written)), _last_digit(written))
    return Check(quantity, unit, float(written), float(ours), tolerance, "regression", assumed)


def published(
    quantity: str,
    unit: str,
    written: str,
    ours: Values,
    tolerance: float | None = None,
    assumed: str = "",
) -> Check:
    """Allow one in the last digit printed, unless a tolerance is given."""
    allowed = _last_digit(written) if tolerance is None else tolerance
    return Check(quantity, unit, float(written), float(ours), allowed, "published", assumed)


def _last_digit(written: str) -> float:
    return 10.0 ** int(Decimal(written).as_tuple().exponent)
