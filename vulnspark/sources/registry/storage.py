"""Converts between a catalogue and the tables in which a run stores it for `history`.

Some stored columns have other names than the catalogue's. Released runs must still open, so the stored names are
fixed, and this module is where they are translated.
"""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from vulnspark.registry.catalogue import Catalogue

CATALOGUE_TABLES = ["releases", "release_needs", "resolutions"]
"""The tables of a run from which `read_catalogue` rebuilds a catalogue."""

_RELEASE_COLUMNS = ["release", "name", "platform", "version", "published", "yanked", "prerelease"]
"""The columns of the table `releases` that every registry's run has."""

_STORED_NAMES = {"requirement_id": "pair", "kind": "gate", "enabled_features": "uses", "preference": "choice"}
"""The name under which a column of a catalogue is stored, where the two differ."""

_CATALOGUE_NAMES = {stored_name: name for name, stored_name in _STORED_NAMES.items()}


def tables_to_store(catalogue: Catalogue, for_history: bool) -> dict[str, pa.Table]:
    """Return the tables in which a run stores a catalogue, by name.

    Every run gets the table `releases`. With `for_history`, it also gets the rest of what `read_catalogue` reads.
    """
    if not for_history:
        return {"releases": catalogue.releases.select(_RELEASE_COLUMNS)}
    return {
        "releases": catalogue.releases.select([*_RELEASE_COLUMNS, "features"]),
        "release_needs": _renamed(catalogue.dependencies, _STORED_NAMES),
        "resolutions": _renamed(catalogue.resolutions, _STORED_NAMES),
    }


def read_catalogue(read_table: Callable[[str], pa.Table]) -> Catalogue:
    """Rebuild a run's catalogue, given a function that reads one of the run's tables by name.

    Dependencies and resolutions are stored in no particular order, so they are sorted here.
    """
    dependencies = _renamed(read_table("release_needs"), _CATALOGUE_NAMES)
    sort_keys = [dependencies[name].to_numpy() for name in ("kind", "requirement_id", "release")]
    dependencies = dependencies.take(np.lexsort(sort_keys))  # the last key decides first

    resolutions = _renamed(read_table("resolutions"), _CATALOGUE_NAMES)
    resolutions = resolutions.sort_by([("requirement_id", "ascending"), ("preference", "ascending")])
    return Catalogue(read_table("releases").combine_chunks(), dependencies, resolutions)


def _renamed(table: pa.Table, new_names: dict[str, str]) -> pa.Table:
    """Return the table with those of its columns renamed that `new_names` has."""
    return table.rename_columns([new_names.get(name, name) for name in table.column_names])
