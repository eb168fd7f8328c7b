"""What the reader of a registry's format hands over, and helpers for making its columns."""

from collections.abc import Collection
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
            `yanked`, `tagged` and `deprecated`, booleans, of which the second marks the registry's own "latest";
            `requires_python`, the versions of Python that a release on PyPI accepts;
            `for_other_targets`, true if none of its files can be installed on Python's target;
            `lacks_metadata`, true if the input does not say what the release depends on;
            `features`, Cargo's tables of features as a JSON list;
            `implied`, true if the release is known only because a dependency names it, so that it is no input row.
        dependencies: A row per dependency of a release, with the name of the required package in `dependency` and the
            accepted versions in `requirement`. It may have these columns too:
            `kind`, the input's word for the dependency kind, such as "dev";
            `optional`, a boolean;
            `pinned`, the version to which the input says that the requirement resolves;
            `alias` and `enabled_features`, which `Catalogue` describes.
        platforms: The platforms that the rows in use may have, whose rules are applied to them.
        covariates: Further columns of `releases`. Each package takes their values from its latest release.
        releases_are_distinct: Whether no release is listed twice, which saves merging them.
    """

    releases: DataFrame
    dependencies: DataFrame
    platforms: Collection[str]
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
    normalised_names = []
    for ecosystem in ecosystems.KNOWN:
        if not ecosystem.literal and (ecosystem.separators or not ecosystem.case_sensitive):
            name = F.col(column_name) if ecosystem.case_sensitive else F.lower(column_name)
            if ecosystem.separators:
                name = F.regexp_replace(name, ecosystem.separators, "-")
            normalised_names.append(F.when(F.col("platform") == ecosystem.platform, name))
    return F.coalesce(*normalised_names, F.col(column_name))


def null_text() -> Column:
    """Return a text column that is null in every row."""
    return F.lit(None).cast("string")


def with_defaults(frame: DataFrame, defaults: dict[str, Column]) -> DataFrame:
    """Return the frame with those of the default columns added that it lacks."""
    missing = {name: default for name, default in defaults.items() if name not in frame.columns}
    return frame.withColumns(missing) if missing else frame
