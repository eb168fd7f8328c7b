"""Finds and numbers a registry's distinct requirements, and has tasks resolve each of them once.

A registry has far fewer distinct requirements, such as `serde ^1.0`, than dependencies. `registry/resolve.py` has the
work of one task.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import IntArray
from vulnspark.arrays.packing import pack_pairs
from vulnspark.arrays.texts import codes_of, encoded_in_order
from vulnspark.cluster.scratch import Scratch
from vulnspark.registry.catalogue import NOTHING, is_first_of_group, microseconds
from vulnspark.registry.resolve import RESULT_SCHEMA, RESULT_SCHEMA_SQL, resolve_requirements
from vulnspark.sources.registry.listing import installer_key

REQUIREMENT_KEY = ["platform", "dependency", "requirement", "pinned"]
"""The columns that identify a distinct requirement."""

READING_COLUMNS = ["readable", "is_guess"]
"""The columns of `resolve`'s result that say how a requirement was read."""

_REQUIREMENTS_PER_TASK = 50_000
"""About how many requirements it takes to make a task of their own worth its start."""

_PACKAGES_PER_PIECE = 20_000
"""How many packages the driver writes out for the tasks at a time."""

_PACKAGE_SCHEMA = pa.schema(
    {
        "platform": pa.string(),
        "first_release": pa.int32(),
        "version": pa.list_(pa.string()),
        "yanked": pa.list_(pa.bool_()),
        "prerelease": pa.list_(pa.bool_()),
        "tagged": pa.list_(pa.bool_()),
        "avoided": pa.list_(pa.bool_()),
        "published": pa.list_(pa.int64()),
        "first_requirement_id": pa.int32(),
        "requirement": pa.list_(pa.string()),
        "pinned": pa.list_(pa.string()),
    }
)
"""The input of `resolve_requirements`."""


def distinct_requirements(dependency_rows: DataFrame, releases: pa.Table, scratch: Scratch) -> pa.Table:
    """Return a row per distinct requirement, with its number in `requirement_id` and its text dictionary-encoded.

    The rows are sorted by `package`, the number of the required package. Those whose package is `NOTHING` come first.
    """
    first_releases = releases.filter(is_first_of_group(codes_of(releases["name"])))
    packages = first_releases.select(["platform", "package_key"])
    package_numbers = scratch.upload(packages.append_column("package", [codes_of(first_releases["name"])]))

    rows = dependency_rows.select(*REQUIREMENT_KEY).distinct().withColumn("package_key", installer_key("dependency"))
    rows = rows.join(package_numbers, ["platform", "package_key"], "left")
    saved = scratch.save(rows.select(*REQUIREMENT_KEY, F.coalesce("package", F.lit(NOTHING)).alias("package")))
    unsorted = saved.arrow(dictionary_columns=REQUIREMENT_KEY)

    texts = {name: encoded_in_order(unsorted[name]) for name in REQUIREMENT_KEY}
    package = unsorted["package"].to_numpy()
    order = np.lexsort([*(codes_of(texts[name]) for name in reversed(REQUIREMENT_KEY)), package])  # the last key leads
    requirements = pa.table({**texts, "package": package}).take(order)
    return requirements.append_column("requirement_id", [np.arange(len(order), dtype=np.int32)])


def resolve(releases: pa.Table, requirements: pa.Table, times: Sequence[float], scratch: Scratch) -> pa.Table:
    """Resolve all requirements in one job, and return `Catalogue.resolutions` with `READING_COLUMNS` added.

    `requirements` are in the order of `distinct_requirements`. `times` is as in `resolve_requirements`.
    """
    engine = scratch.engine
    task_count = engine.partitions_for(1 + len(requirements) // _REQUIREMENTS_PER_TASK)
    packages = scratch.upload_in_pieces(_PACKAGE_SCHEMA, _required_packages(releases, requirements))

    is_large = len(requirements) > _REQUIREMENTS_PER_TASK
    resolve_batch = engine.in_own_process(resolve_requirements) if is_large else resolve_requirements

    def resolve_batches(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (resolve_batch(times, batch) for batch in batches)

    job = engine.transform(packages.repartition(task_count), resolve_batches, RESULT_SCHEMA_SQL)
    results = pa.concat_tables([_results_for_unknown_packages(requirements), scratch.save(job).arrow()])

    ids = results["requirement_id"].to_numpy()
    order = np.argsort(pack_pairs(ids, results["preference"].to_numpy()))
    return results.take(order).append_column("package", [requirements["package"].to_numpy()[ids[order]]])


def _required_packages(releases: pa.Table, requirements: pa.Table) -> Iterator[pa.Table]:
    """Yield a row of `_PACKAGE_SCHEMA` for each package that some requirement names, a few thousand at a time."""
    package_of_release = codes_of(releases["name"])
    package_count = int(package_of_release[-1]) + 1
    all_release_starts = _package_starts(package_of_release, package_count)
    all_requirement_starts = _package_starts(requirements["package"].to_numpy(), package_count)
    published = pa.chunked_array([microseconds(releases["published"])])

    for first in range(0, package_count, _PACKAGES_PER_PIECE):
        release_starts = all_release_starts[first : first + _PACKAGES_PER_PIECE + 1]
        requirement_starts = all_requirement_starts[first : first + _PACKAGES_PER_PIECE + 1]
        columns = {
            "platform": releases["platform"].take(release_starts[:-1]),
            "first_release": release_starts[:-1],
            "version": _split_into_lists(releases["version"], release_starts),
            "yanked": _split_into_lists(releases["yanked"], release_starts),
            "prerelease": _split_into_lists(releases["prerelease"], release_starts),
            "tagged": _split_into_lists(releases["tagged"], release_starts),
            "avoided": _split_into_lists(releases["avoided"], release_starts),
            "published": _split_into_lists(published, release_starts),
            "first_requirement_id": requirement_starts[:-1],
            "requirement": _split_into_lists(requirements["requirement"], requirement_starts),
            "pinned": _split_into_lists(requirements["pinned"], requirement_starts),
        }
        is_required = np.diff(requirement_starts) > 0
        yield pa.table(columns).filter(is_required).cast(_PACKAGE_SCHEMA)


def _package_starts(sorted_packages: IntArray, package_count: int) -> IntArray:
    """Return the position at which each package starts in a sorted array, and then the end of the last package."""
    return np.searchsorted(sorted_packages, np.arange(package_count + 1, dtype=np.int32)).astype(np.int32)


def _split_into_lists(values: pa.ChunkedArray, starts: IntArray) -> pa.ListArray:
    """Return the lists `values[starts[i] : starts[i + 1]]`."""
    return pa.ListArray.from_arrays(starts - starts[0], values[starts[0] : starts[-1]].combine_chunks())


def _results_for_unknown_packages(requirements: pa.Table) -> pa.Table:
    """Return a row without a release for each requirement on a package that the registry lacks.

    No task sees these requirements, so they are never parsed, and count as readable.
    """
    ids = np.flatnonzero(requirements["package"].to_numpy() == NOTHING).astype(np.int32)
    columns = {
        "requirement_id": ids,
        "preference": np.zeros_like(ids),
        "release": np.full_like(ids, NOTHING),
        "readable": np.ones(len(ids), bool),
        "is_guess": np.zeros(len(ids), bool),
    }
    return pa.table(columns, schema=RESULT_SCHEMA)
