"""Numbers as people read them."""

import math
from numbers import Integral


def number(value: object) -> str:
    """A value for people: four significant digits, with thousands grouped."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral) or (isinstance(value, float) and 1000 <= abs(value) < 1e15):
        return f"{value:,.0f}"
    return f"{value:.4g}" if isinstance(value, float) else str(value).removesuffix("+00:00")


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def with_error(value: float, error: float) -> str:
    """`12.3 ± 0.4`, with as many digits as the error leaves meaningful; an exact value stands alone."""
    if not error > 0 or math.isinf(error):
        return number(value)
    digits = min(6, max(0, 1 - math.floor(math.log10(error))))
    return f"{value:,.{digits}f} ± {error:,.{digits}f}"


def percent_change(mean: float, change: float) -> str:
    """A change against the value before it. A fall of 99.6% is not shown as 100%."""
    if mean - change <= 0:
        return "+0%"
    share = change / (mean - change)
    return f"{max(share, -0.999):+.1%}" if 0 < abs(share) < 0.01 or -1 < share < -0.99 else f"{share:+.0%}"
