"""Chooses which of a dump's projects are in the graph, by --platform, --level, --language and --filters.

`--filters paper` applies the filters of the paper's published scripts, in their order. The order matters, because each
percentile is taken over the projects that are left at that point.
"""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError, suggest
from vulnspark.graph.bins import percentiles
from vulnspark.graph.ledger import Ledger, outcome_by_rules


class _Filter(NamedTuple):
    """A condition that a project must meet, and the reason that is recorded if it does not. A null does not meet it."""

    condition: Column
    reason: str


def choose_platforms(requested: list[str], present: list[str], dump_label: str) -> list[str]:
    """Return the platforms that --platform names, in lower case. With none or "all", return all that are present."""
    for platform in requested:
        if platform.lower() not in (*present, "all"):
            raise InputError(f"{dump_label} has no platform {platform!r}. {suggest(platform, present)}")
    chosen = {platform.lower() for platform in requested}
    if not chosen or "all" in chosen:
        return present
    return sorted(chosen)


def filter_projects(
    projects: DataFrame, settings: Ingest, platforms: list[str], ledger: Ledger, table: str
) -> DataFrame:
    """Return the projects, with an `outcome` for each one that a filter leaves out.

    `table` is the name under which the ledger counts the projects.
    """
    follows_paper = settings.filters == "paper"
    filters = [_Filter(F.col("platform").isin(platforms), "other platform")]
    if follows_paper:
        filters.append(_Filter(F.col("has_release"), "no version"))
    if follows_paper or settings.level == "repository":
        filters.append(_Filter(F.col("repository").isNotNull(), "no repository"))
    if settings.language:
        filters.append(_Filter(F.lower("language") == settings.language.lower(), "other language"))
    if follows_paper:
        filters.append(_Filter(F.col("size") > 0, "size of zero"))

    projects = ledger.scratch.save(_apply(filters, projects, ledger, table)).frame
    if follows_paper:
        return _filter_by_size_and_stars(projects, ledger, table)
    return projects


def _filter_by_size_and_stars(projects: DataFrame, ledger: Ledger, table: str) -> DataFrame:
    """Apply the paper's later filters, which leave out tiny, unnoticed, undescribed and very popular repositories."""
    least_size = _percentile(projects, "size", 5, ledger)
    filters = [
        _Filter(F.col("size") >= least_size, f"size below the 5th percentile ({least_size:g})"),
        _Filter(F.col("stars") > 2, "two stars or fewer"),
        _Filter(F.col("has_description"), "no description"),
    ]
    projects = _apply(filters, projects, ledger, table)

    star_limit = _percentile(projects, "stars", 95, ledger)
    not_too_popular = _Filter(F.col("stars") < star_limit, f"stars at or above the 95th percentile ({star_limit:g})")
    return _apply([not_too_popular], projects, ledger, table)


def _apply(filters: list[_Filter], projects: DataFrame, ledger: Ledger, table: str) -> DataFrame:
    """Return the projects, with the first filter that each one fails as its `outcome`, unless it already has one."""
    rules = []
    for condition, reason in filters:
        outcome = f"filtered: {reason}"
        ledger.add(table, outcome, 0)  # so that the account lists every filter, in this order
        rules.append((~F.coalesce(condition, F.lit(False)), outcome))
    return projects.withColumn("outcome", outcome_by_rules(*rules))


def _percentile(projects: DataFrame, column_name: str, percent: int, ledger: Ledger) -> float:
    """Return a percentile of a column over the projects that are still kept, or 0 if there are none."""
    kept = ledger.scratch.save(projects.where(F.col("outcome").isNull()).select(column_name))
    values = kept.arrow()[column_name].to_numpy()
    return float(percentiles(values, percent)) if len(values) else 0.0
