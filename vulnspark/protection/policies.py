"""The names that `--policies` takes.

A policy is a way to lower risk. Most give a list of nodes to protect: those named here, and the rules in `rules.py`.
"""

from vulnspark.errors import InputError, suggest
from vulnspark.protection.rules import RULES

NONE = "none"
"""Do nothing. The other policies are compared with this."""

GREEDY = "greedy"
"""Repeatedly protect the node with the largest marginal gain."""

BEST = "best"
"""Search for the optimal list for each budget."""

OWN = "own"
"""Protect the nodes of `--own-list`, which adds this policy by itself."""

COST = "cost"
"""Protect nothing, but make dependencies more costly in a model."""


def check_policies(policies: list[str]) -> None:
    """Raise an InputError if one of the names is not a policy."""
    known = [NONE, *RULES, GREEDY, BEST, COST]
    for policy in policies:
        if policy not in known:
            raise InputError(f"--policies cannot be {policy!r}. {suggest(policy, known)}")


def policies_with_lists(policies: list[str]) -> list[str]:
    """Return those of the policies that give a list of nodes to protect."""
    return [policy for policy in policies if policy not in (NONE, COST)]
