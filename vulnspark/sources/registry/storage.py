"""Converts between a catalogue and the tables in which a run stores it for `history`.

Some stored columns have other names than the catalogue's. Released runs must still open, so the stored names are
fixed, and this module is where they are translated.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from vulnspark.arrays.texts import encoded
from vulnspark.cluster.scratch import Scratch
from vulnspark.registry.catalogue import Catalogue
from vulnspark.rundir.reader import RunReader
from vulnspark.sources.registry.cataloguing import CataloguedListing
from vulnspark.sources.registry.resolving import READING_COLUMNS, resolve

CATALOGUE_TABLES = ["releases", "release_needs", "distinct_requirements", "resolutions"]
"""The tables from which a catalogue is rebuilt. A run has only one of the last two."""

_RELEASE_COLUMNS = ["release", "name", "platform", "version", "published", "yanked", "prerelease"]
"""The columns of the table `releases` that every registry's run has."""

_MARKS = ["tagged", "avoided"]
"""The columns of the table `releases` that are stored only if they are true of some release."""

_STORED_NAMES = {"requirement_id": "pair", "kind": "gate", "enabled_features": "uses", "preference": "choice"}
"""The name under which a column of a catalogue is stored, where the two differ."""

_CATALOGUE_NAMES = {stored_name: name for name, stored_name in _STORED_NAMES.items()}


def tables_to_store(listed: CataloguedListing, scratch: Scratch, for_history: bool) -> dict[str, DataFrame]:
    """Return the tables in which a run stores a catalogue, by name.

    Every run gets the table `releases`. With `for_history`, it also gets the rest of what `read_catalogue` reads.
    """
    releases = listed.catalogue.releases
    columns = _RELEASE_COLUMNS + [name for name in _MARKS if releases[name].to_numpy().any()]
    if not for_history:
        return {"releases": scratch.upload(releases.select(columns))}
    requirements = listed.requirements.select(["requirement_id", "package", "requirement", "pinned"])
    dependencies = listed.all_dependencies
    return {
        "releases": scratch.upload(releases.select([*columns, "features"])),
        "release_needs": dependencies.toDF(*(_STORED_NAMES.get(name, name) for name in dependencies.columns)),
        "distinct_requirements": scratch.upload(_renamed(requirements, _STORED_NAMES)),
    }


def read_releases(run: RunReader) -> pa.Table:
    """Return a run's releases, as a `Catalogue` holds them."""
    releases = run.arrow("releases")
    # The names are sorted, so their codes are the numbers of the packages.
    for name in ("name", "platform", "version", "features"):
        releases = releases.set_column(releases.column_names.index(name), name, encoded(releases[name]))
    for name in _MARKS:
        if name not in releases.column_names:
            releases = releases.append_column(name, [np.zeros(len(releases), bool)])
    return releases.combine_chunks()


def read_catalogue(run: RunReader, releases: pa.Table, times: Sequence[float], scratch: Scratch) -> Catalogue:
    """Rebuild a run's catalogue for installs at some times, which are in microseconds and from the latest back.

    `releases` are those of `read_releases`. The other tables are stored in no particular order, so they are sorted.
    """
    dependencies = _renamed(run.arrow("release_needs"), _CATALOGUE_NAMES)
    sort_keys = [dependencies[name].to_numpy() for name in ("kind", "requirement_id", "release")]
    for name in ("alias", "enabled_features"):
        dependencies = dependencies.set_column(dependencies.column_names.index(name), name, encoded(dependencies[name]))
    dependencies = dependencies.take(np.lexsort(sort_keys))  # the last key decides first

    if "resolutions" in run.tables:  # Format 2 stored them for all times, and did not store the requirements.
        resolutions = _renamed(run.arrow("resolutions"), _CATALOGUE_NAMES)
        resolutions = resolutions.sort_by([("requirement_id", "ascending"), ("preference", "ascending")])
    else:
        resolutions = resolve(releases, run.arrow("distinct_requirements"), times, scratch)
        resolutions = resolutions.drop_columns(READING_COLUMNS)
    return Catalogue(releases, dependencies, resolutions)


def _renamed(table: pa.Table, new_names: dict[str, str]) -> pa.Table:
    """Return the table with those of its columns renamed that `new_names` has."""
    return table.rename_columns([new_names.get(name, name) for name in table.column_names])
