"""Writes a made-up libraries.io dump, with the files and the columns of the real one.

`synthetic_rows.py` makes the values. This module lays them out as CSV, for a batch of projects at a time, so that a
dump of any size can be written with little memory.
"""

from contextlib import ExitStack
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch
from vulnspark.rundir.location import Location
from vulnspark.sources.librariesio.synthetic_rows import DEPENDENCIES_PER_PROJECT, SyntheticProjects, SyntheticTable

RELEASE = "1.6.0-2020-01-12"
"""The version and date of the real dump, which its files have in their names."""

HEADERS = {
    "projects": (
        "ID,Platform,Name,Created Timestamp,Updated Timestamp,Description,Keywords,Homepage URL,Licenses,"
        "Repository URL,Versions Count,SourceRank,Latest Release Publish Timestamp,Latest Release Number,"
        "Package Manager ID,Dependent Projects Count,Language,Status,Last synced Timestamp,"
        "Dependent Repositories Count,Repository ID"
    ),
    "repositories": (
        "ID,Host Type,Name with Owner,Description,Fork,Created Timestamp,Updated Timestamp,Last pushed Timestamp,"
        "Homepage URL,Size,Stars Count,Language,Issues enabled,Wiki enabled,Pages enabled,Forks Count,Mirror URL,"
        "Open Issues Count,Default branch,Watchers Count,UUID,Fork Source Name with Owner,License,Contributors Count,"
        "Readme filename,Changelog filename,Contributing guidelines filename,License filename,"
        "Code of Conduct filename,Security Threat Model filename,Security Audit filename,Status,Last Synced Timestamp,"
        "SourceRank,Display Name,SCM type,Pull requests enabled,Logo URL,Keywords"
    ),
    "versions": "ID,Platform,Project Name,Project ID,Number,Published Timestamp,Created Timestamp,Updated Timestamp",
    "dependencies": (
        "ID,Platform,Project Name,Project ID,Version Number,Version ID,Dependency Name,Dependency Platform,"
        "Dependency Kind,Optional Dependency,Dependency Requirements,Dependency Project ID"
    ),
    "repository_dependencies": (
        "ID,Host Type,Repository Name with Owner,Repository ID,Manifest Platform,Manifest Filepath,Git branch,"
        "Manifest kind,Optional,Dependency Project Name,Dependency Requirements,Dependency Kind,Dependency Project ID"
    ),
}
"""The first line of each table's file in the real dump."""

_PROJECTS_PER_BATCH = 100_000
"""The number of projects whose rows are made and written together."""


def write_synthetic_dump(scratch: Scratch, out: Location, dependencies: int, platforms: list[str], seed: int) -> int:
    """Write the five tables of a dump into the folder `out`, and return the number of its projects.

    The table `dependencies` gets about the given number of rows. Each table is in the order of its IDs.
    """
    project_count = max(dependencies // DEPENDENCIES_PER_PROJECT, 2 * len(platforms))
    with ExitStack() as stack:
        files = {}
        for table, header in HEADERS.items():
            path = stack.enter_context((out / f"{table}-{RELEASE}.csv").creating())
            files[table] = stack.enter_context(path.open("wb"))
            files[table].write(header.encode() + b"\n")

        for start in range(0, project_count, _PROJECTS_PER_BATCH):
            end = min(start + _PROJECTS_PER_BATCH, project_count)
            numbers = scratch.spark.range(start, end, step=1, numPartitions=scratch.engine.cores)
            batch = SyntheticProjects(numbers, project_count, platforms, seed)
            for table, rows in batch.tables().items():
                _append_rows(files[table], fields_of_row(table), rows, scratch)
    return project_count


def fields_of_row(table: str) -> list[str]:
    """Return the header of each field in a table's rows, which is not quite what the table's first line says."""
    headers = HEADERS[table].split(",")
    if table == "repositories":  # the real rows repeat the host here, in a field that the first line lacks
        headers.insert(headers.index("SourceRank") + 1, "Host Type")
    return headers


def _append_rows(file: BinaryIO, headers: list[str], rows: SyntheticTable, scratch: Scratch) -> None:
    """Write rows to a file as lines of CSV, in the order of their IDs. A field without a value is left empty."""
    empty = F.lit("")
    fields = [F.coalesce(rows.values.get(header, empty).cast("string"), empty) for header in headers]
    line = F.concat(F.concat_ws(",", *fields), F.lit("\n"))
    saved = scratch.save(rows.frame.select(rows.values["ID"].alias("id"), line.alias("line")))
    for lines in saved.arrow().sort_by("id")["line"].chunks:
        file.write(concatenate(lines))
    saved.folder.delete()


def concatenate(texts: pa.Array) -> pa.Buffer:
    """Return the bytes of all the texts, one after another, without making a Python string of each."""
    all_in_one_list = pa.ListArray.from_arrays([0, len(texts)], texts)
    return pc.binary_join(all_in_one_list, "")[0].as_buffer()
