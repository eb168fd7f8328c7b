"""The names of the policies."""

from vulnspark.errors import InputError, suggest
from vulnspark.protection.rules import RULES

OWN, BEST = "own", "best"


def check_policies(policies: list[str]) -> None:
    known = ["none", *RULES, "greedy", BEST, "cost"]
    if unknown := [policy for policy in policies if policy not in known]:
        raise InputError(f"--policies cannot be {unknown[0]!r}. {suggest(unknown[0], known)}")


def protecting(policies: list[str]) -> list[str]:
    """Those that have a list."""
    return [policy for policy in policies if policy not in ("none", "cost")]
