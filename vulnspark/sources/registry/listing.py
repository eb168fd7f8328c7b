"""What the reader of a registry's format hands over, and helpers for making its columns."""

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark import ecosystems

RELEASE_KEY = ["platform", "package_key", "version"]
"""The columns that identify a release. `package_key` is what `installer_key` makes of the package's name."""


@dataclass(frozen=True)
class Listing:
    """A registry's releases and dependencies as the input lists them, before anything is resolved.

    Both frames have the text columns `platform`, `package` and `version`, which name a release, and the `outcome` that
    `Ledger` describes. They may have a column `rows`, if one row stands for several rows of the input.

    Attributes:
        releases: A row per release. It may have these columns too:
            `published`, the date or time as text;
            `yanked`, a boolean;
            `features`, Cargo's tables of features as a JSON list;
            `implied`, true if the release is known only because a dependency names it, so that it is no input row.
        dependencies: A row per dependency of a release, with the name of the required package in `dependency` and the
            accepted versions in `requirement`. It may have these columns too:
            `kind`, the input's word for the dependency kind, such as "dev";
            `optional`, a boolean;
            `pinned`, the version to which the input says that the requirement resolves;
            `alias` and `enabled_features`, which `Catalogue` describes.
        covariates: Further columns of `releases`. Each package takes their values from its latest release.
        releases_are_distinct: Whether no release is listed twice, which saves merging them.
    """

    releases: DataFrame
    dependencies: DataFrame
    covariates: tuple[str, ...] = ()
    releases_are_distinct: bool = False


def parse_boolean(column_name: str) -> Column:
    """Return whether a text column says "true", "yes", "1" or the like. A null is false."""
    says_true = F.lower(F.trim(column_name)).isin("true", "t", "yes", "y", "1")
    return F.coalesce(says_true, F.lit(False))


def parse_platform(column_name: str) -> Column:
    """Return our name for the ecosystem in a text column. An unknown ecosystem keeps its name, in lower case."""
    spelling = F.lower(F.trim(column_name))
    known_platforms = [
        F.when(spelling.isin(ecosystem.purl, *ecosystem.spellings), ecosystem.platform)
        for ecosystem in ecosystems.KNOWN
        if not ecosystem.index_platform
    ]
    return F.coalesce(*known_platforms, spelling)


def installer_key(column_name: str) -> Column:
    """Return the form of a package's name by which the installer of the row's `platform` looks the package up.

    For example, pip takes `Foo_Bar` and `foo.bar` for one package, so both have the key `foo-bar`.
    """
    normalised_names = [
        F.when(
            F.col("platform") == ecosystem.platform,
            F.regexp_replace(F.lower(column_name), ecosystem.separators or "-", "-"),
        )
        for ecosystem in ecosystems.KNOWN
        if not ecosystem.case_sensitive and not ecosystem.literal
    ]
    return F.coalesce(*normalised_names, F.col(column_name))


def null_text() -> Column:
    """Return a text column that is null in every row."""
    return F.lit(None).cast("string")


def with_defaults(frame: DataFrame, defaults: dict[str, Column]) -> DataFrame:
    """Return the frame with those of the default columns added that it lacks."""
    return frame.withColumns({name: default for name, default in defaults.items() if name not in frame.columns})
