"""The names of this package that code outside it imports from one place."""

from vulnspark.protection.budgets import levels_of
from vulnspark.protection.policies import BEST, check_policies, protecting
from vulnspark.protection.ranking import Candidates, Choice, Ranker

__all__ = ["BEST", "Candidates", "Choice", "Ranker", "check_policies", "levels_of", "protecting"]
