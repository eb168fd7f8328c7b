"""Write numbers as people read them."""

import math
from numbers import Integral


def number(value: object) -> str:
    """Return a table's value as people read it: a number to four significant digits, with thousands grouped.

    A missing value is empty, a truth value is "yes" or "no", and a time is shown without its UTC offset.
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,.0f}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
    return str(value).removesuffix("+00:00")


def counted(count: int, one: str, many: str) -> str:
    """Return a count followed by the singular or the plural, as in "1 file" and "1,200 files"."""
    return f"{count:,} {one if count == 1 else many}"


def with_error(value: float, error: float) -> str:
    """Return text such as "12.34 ± 0.41", to two significant digits of the error. An exact value stands alone."""
    if not error > 0 or math.isinf(error):
        return number(value)
    decimals = min(6, max(0, 1 - math.floor(math.log10(error))))
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def percent_change(mean: float, change: float) -> str:
    """Return a change as a percentage of the value before it. `mean` is the value after it.

    A change that would round to 0% or to -100% gets a decimal, so that it is not taken for none or for all.
    """
    before = mean - change
    if before <= 0:
        return "+0%"
    share = change / before
    if 0 < abs(share) < 0.01 or -1 < share < -0.99:
        return f"{max(share, -0.999):+.1%}"
    return f"{share:+.0%}"
