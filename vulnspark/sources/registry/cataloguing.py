"""Turns a reader's `Listing` into a `Catalogue`, in which everything is numbered and each requirement is resolved."""

from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame

from vulnspark.registry.catalogue import Catalogue, latest_releases
from vulnspark.registry.resolve import AFTER_ALL_RELEASES
from vulnspark.sources.format import Source
from vulnspark.sources.registry.dependency_rows import (
    number_and_fetch,
    refuse_if_latest_releases_are_too_large,
    select_dependencies,
)
from vulnspark.sources.registry.dependency_rules import with_rules_applied
from vulnspark.sources.registry.listing import Listing
from vulnspark.sources.registry.release_order import order_releases
from vulnspark.sources.registry.resolving import READING_COLUMNS, distinct_requirements, resolve


@dataclass(frozen=True)
class CataloguedListing:
    """A catalogue for today's installs, and what is needed to store it and to tell the user what it lacks.

    Attributes:
        catalogue: The catalogue. It has the dependencies of the releases that some install may take, and any whose
            requirement cannot be parsed.
        all_dependencies: The dependencies of all releases, in the columns of the catalogue's.
        left_on_engine: How many of those are not in the catalogue.
        requirements: A row per requirement, in the order of their IDs. `dependency` is the required package's name as
            the input spells it, `requirement` the accepted versions, and `readable` whether those could be parsed.
            `is_guess` says that the input does not tell which versions are accepted.
        unreadable_releases: The `name` and `version` of each release whose version could not be parsed.
        for_other_targets: The keys of the packages on PyPI that have releases, but none for the target.
    """

    catalogue: Catalogue
    all_dependencies: DataFrame
    left_on_engine: int
    requirements: pa.Table
    unreadable_releases: pa.Table
    for_other_targets: set[str]


def make_catalogue(listing: Listing, source: Source) -> CataloguedListing:
    """Number the releases, dependencies and requirements of a listing, and resolve the requirements."""
    scratch = source.ledger.scratch
    listing = with_rules_applied(listing, source)
    releases, unreadable_releases, for_other_targets = order_releases(listing, source)
    latest = latest_releases(releases)
    rows = select_dependencies(listing, source)
    refuse_if_latest_releases_are_too_large(rows, releases.take(latest), source)

    scratch.progress.step("ingest: finding the distinct requirements")
    requirements = distinct_requirements(rows.frame, releases, scratch)
    scratch.progress.step("ingest: resolving the requirements")
    resolutions = resolve(releases, requirements, [AFTER_ALL_RELEASES], scratch)  # a row for each requirement
    requirements = requirements.append_column("resolved", resolutions["release"])
    for name in READING_COLUMNS:
        requirements = requirements.append_column(name, resolutions[name])
    dependencies = number_and_fetch(rows, releases, latest, requirements, source)

    return CataloguedListing(
        catalogue=Catalogue(releases, dependencies.fetched, resolutions.drop_columns(READING_COLUMNS)),
        all_dependencies=dependencies.all_rows,
        left_on_engine=dependencies.left_on_engine,
        requirements=requirements,
        unreadable_releases=unreadable_releases,
        for_other_targets=for_other_targets,
    )
