"""The budget of each level of protection."""

import math
from fractions import Fraction

from vulnspark.config.settings import Policy
from vulnspark.errors import InputError

SLACK = 1 + 1e-12  # so that prices which add up to a budget fit it, however they round


def levels_of(settings: Policy, size: int, own: float, total: float | None = None) -> dict[float, float]:
    """The nodes to protect, by percentage: floor(N · x / 100). An own list is also compared at its own length.

    Where nodes have prices, it is that share of their `total` that may be spent.
    """
    levels: dict[float, float] = {
        percent: math.floor(size * Fraction(str(percent)) / 100) if total is None else total * percent / 100
        for percent in settings.protect
    }
    for budget in (*settings.budget, *([own] if own else [])):
        if total is None and budget > size:
            raise InputError(f"--budget {budget} is more than the graph's {size:,} nodes. Ask for fewer.")
        if total is None and budget != int(budget):
            raise InputError(f"--budget cannot be {budget}: without --effort it is a number of nodes.")
        levels.setdefault(100 * budget / (total or size), int(budget) if total is None else budget)
    return dict(sorted(levels.items()))
