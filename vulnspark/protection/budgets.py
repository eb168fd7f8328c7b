"""Turn the settings `--protect` and `--budget` into budgets.

A budget is a number of nodes. With `--effort` each node has a price, and a budget is a total price. A level is the
same amount as a percentage: of all nodes, or of the total price of those that may be protected.
"""

import math
from fractions import Fraction

from vulnspark.config.settings import Policy
from vulnspark.errors import InputError

BUDGET_SLACK = 1 + 1e-12
"""The factor by which a budget is stretched, so that prices which add up to it fit however their sum is rounded."""


def budgets_by_level(
    settings: Policy, size: int, own_budget: float, total_price: float | None = None
) -> dict[float, float]:
    """Return the budget of each level of protection, in rising order of level.

    `size` is the number of nodes. `own_budget` is what the user's own list takes, or 0 without one; it is a level too,
    so that the other policies can be compared with that list. `total_price` is None unless nodes have prices.
    """
    budget_by_level: dict[float, float] = {}
    for level in settings.protect:
        if total_price is None:
            # In floating point, 0.29% of 10,000 would be just under 29.
            budget_by_level[level] = math.floor(size * Fraction(str(level)) / 100)
        else:
            budget_by_level[level] = total_price * level / 100

    budgets = list(settings.budget)
    if own_budget:
        budgets.append(own_budget)
    for budget in budgets:
        level = 100 * budget / (total_price or size)
        budget_by_level.setdefault(level, _as_node_count(budget, size) if total_price is None else budget)
    return dict(sorted(budget_by_level.items()))


def _as_node_count(budget: float, size: int) -> int:
    """Return a budget as a number of nodes, or raise an InputError if a graph of `size` nodes does not allow it."""
    if budget > size:
        raise InputError(f"--budget {budget} is more than the graph's {size:,} nodes. Ask for fewer.")
    if budget != int(budget):
        raise InputError(f"--budget cannot be {budget}: without --effort it is a number of nodes.")
    return int(budget)
