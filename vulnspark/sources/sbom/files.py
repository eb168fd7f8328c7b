"""Find the SBOMs among an input's files, have tasks parse them, and account for every file and all that it lists."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import stacked
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger
from vulnspark.notes.sboms import EmptySboms, KindsNotMarked, SharedRefs
from vulnspark.parsing.archives import ARCHIVE_SUFFIXES
from vulnspark.parsing.bundles import parse_bundles, read_small_files
from vulnspark.parsing.files import InputFile
from vulnspark.sources.format import Source
from vulnspark.sources.sbom import application
from vulnspark.sources.sbom.documents import looks_like_sbom
from vulnspark.sources.sbom.kinds import chosen_kinds
from vulnspark.text.decode import compression_of

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# The paths that are passed over without being counted: hidden files and folders, and a folder's README or licence.
_IGNORED_PATH = re.compile(r"(?i)(?:^|/)(?:\.|(?:readme|licen[sc]e|notice)(?:\.md|\.txt)?$)")
# The files that tools write beside an SBOM: checksums, signatures, and whatever else is underscored.
_SIDE_FILE = re.compile(r"(?i)\.(?:sha(?:1|256|512)(?:sum)?|md5|sig|asc|pem|cert|cat|cose)$|(?:^|/)_")
# To detect the format, this many files are looked at, this many of them are opened as archives, and this many bytes
# are read of each file in an archive.
_FILES_TO_DETECT = 20
_ARCHIVES_TO_DETECT = 3
_BYTES_TO_DETECT = 1 << 16


def _is_wanted(path: str) -> bool:
    return not _IGNORED_PATH.search(path)


def holds_sboms(source: Source) -> bool:
    """Return whether one of the input's first files, or of the first files in its archives, looks like an SBOM."""
    first_files = [*source.files[:_FILES_TO_DETECT], *([] if source.files else source.other_files[:_FILES_TO_DETECT])]
    if any(looks_like_sbom(file.start.encode()) for file in first_files):
        return True
    with closing(
        read_small_files(source.files[:_ARCHIVES_TO_DETECT], source.label, _is_wanted, _BYTES_TO_DETECT)
    ) as files:
        for path, start in islice(files, _FILES_TO_DETECT):
            if looks_like_sbom(start):
                return True
            if ".csv" in path:  # A table may be gigabytes long, and the next file comes only after it.
                return False
    return False


def read_files(source: Source) -> pa.Table:
    """Parse the files and account for them. Return a row for each one that could be read, in no fixed order."""
    ledger = source.ledger
    node_tables = {file.location.uri for file in source.node_files or ()}  # --nodes may lie in the same folder.
    other_sboms = []
    side_files = []
    for file in source.other_files:
        if _may_hold_sbom(file):
            other_sboms.append(file)
        elif file.is_underscored:
            side_files.append(file.label)
    sbom_files = [file for file in (*source.files, *other_sboms) if file.location.uri not in node_tables]
    kinds = chosen_kinds(source.settings.kinds)
    parsed = parse_bundles(
        ledger.scratch,
        _without_side_files(read_small_files(sbom_files, source.label, _is_wanted), side_files),
        partial(application.parse_files, source.settings.encoding, kinds),
        application.ROW_SCHEMA,
    )
    _count_malformed_files(ledger, stacked([table.frame for table in parsed]))
    files = pa.concat_tables([_without_malformed(table.arrow()) for table in parsed])
    totals = {name: pc.sum(files[name]).as_py() or 0 for name in application.COUNTS}
    if totals["components_of_other_kinds"] and not totals["components"]:
        raise InputError(f"{source.label} lists no component of the kinds that --kinds names. Name others.")
    if not totals["components"]:
        raise InputError(f"{source.label} holds no SBOM that lists a component. Check the path.")

    ledger.add("files", KEPT, len(files))
    _account_for_contents(ledger, totals, len(side_files))
    if totals["is_empty"]:
        ledger.note(EmptySboms(totals["is_empty"], pc.min(files.filter(pc.field("is_empty") == 1)["name"]).as_py()))
    if totals["shared_refs"]:
        ledger.note(SharedRefs(totals["shared_refs"]))
    if source.settings.kinds and totals["marks_kinds"] < len(files):
        ledger.note(KindsNotMarked(len(files) - totals["marks_kinds"], len(files)))
    return files


def _without_malformed(rows: pa.Table) -> pa.Table:
    """Return the rows without an error. Filtering would copy them all, so it is done only if there is one."""
    return rows if rows["error"].null_count == len(rows) else rows.filter(pc.field("error").is_null())


def _may_hold_sbom(file: InputFile) -> bool:
    """Return whether a file that no table would be read from, such as one in `_manifest`, has to be read here."""
    return file.label.lower().endswith(ARCHIVE_SUFFIXES) or looks_like_sbom(file.start.encode())


def _without_side_files(files: Iterable[tuple[str, bytes]], side_files: list[str]) -> Iterator[tuple[str, bytes]]:
    """Yield the files that should be SBOMs, and append the paths of the others to `side_files`."""
    for path, data in files:
        if _SIDE_FILE.search(path) and not compression_of(data[:10]) and not looks_like_sbom(data):
            side_files.append(path)
        else:
            yield path, data


def _account_for_contents(ledger: Ledger, totals: dict[str, int], side_files: int) -> None:
    """Enter in the ledger what became of the components and the relationships, given the totals of all the files."""
    kept_edges = totals["dependency_edges"] + totals["containment_edges"]
    repeated_edges = totals["stated_edges"] - totals["edges_of_other_kinds"] - totals["dangling_edges"] - kept_edges
    ledger.add("components", KEPT, totals["components"])
    ledger.add("relationships", KEPT, kept_edges)
    ledger.add("relationships", "unresolved: an end is no component", totals["dangling_edges"])
    ledger.add("relationships", "duplicate: same edge, or a loop", repeated_edges)
    rarer_outcomes = [
        ("files", "filtered: a checksum, a signature or a marker", side_files),
        ("further documents in a file", "filtered: no SBOM", totals["other_documents"]),
        ("components", "filtered: a plain file", totals["plain_files"]),
        ("components", "filtered: other kind", totals["components_of_other_kinds"]),
        ("components", "duplicate: same ref and package", totals["repeated_components"]),
        ("relationships", "filtered: other kind", totals["edges_of_other_kinds"]),
    ]
    for table, outcome, count in rarer_outcomes:
        if count:
            ledger.add(table, outcome, count)


def _count_malformed_files(ledger: Ledger, rows: "DataFrame") -> None:
    """Enter the malformed files in the ledger, which raises InputError if there are too many."""
    # In an outcome ": " comes before the reason, so the reason itself must not have it.
    reason = F.regexp_replace("reason", ": ", ", ")
    outcomes = rows.select(
        F.concat(F.lit("malformed: "), reason).alias("outcome"),  # This is null for a file without a reason.
        F.col("name").alias("_file"),
        F.lit(None).cast("bigint").alias("_line"),
        F.col("error").alias("_text"),
    )
    ledger.count_and_collapse("files", outcomes, [])
