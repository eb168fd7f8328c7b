"""From a fleet's applications to one graph, in which each file's components are parts that no other file shares."""

import re
from contextlib import closing
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from vulnspark.arrays import Array
from vulnspark.errors import InputError
from vulnspark.graph.fleet import APPLICATION
from vulnspark.graph.ledger import KEPT, with_empty_outcome
from vulnspark.graph.raw import RawGraph, RawParts, distinct_edges
from vulnspark.parsing.bundles import contents, parse_bundles
from vulnspark.rundir.kind import RunKind
from vulnspark.sources.format import Format, Source
from vulnspark.sources.sbom import application
from vulnspark.sources.sbom.documents import looks_like_sbom


def _is_wanted(path: str) -> bool:
    return not re.search(r"(?i)(?:^|/)(?:\.|(?:readme|licen[sc]e|notice)(?:\.md|\.txt)?$)", path)


def _detect(source: Source) -> bool:
    """An archive is given up at the first table in it, which may be gigabytes long."""
    if any(looks_like_sbom(file.start.encode()) for file in source.files[:20]):
        return True
    with closing(contents(source.files[:3], source.label, _is_wanted, 1 << 16)) as files:
        signs = (looks_like_sbom(data) for path, data in islice(files, 20) if looks_like_sbom(data) or ".csv" in path)
        return next(signs, False)


def read_fleet(source: Source) -> RawGraph:
    ledger, upload, files = source.ledger, source.ledger.scratch.upload, _files(source)
    own = {name: files[name].combine_chunks().flatten() for name in (*application.IDENTITY, "listed")}
    paths, sizes = files["name"].combine_chunks(), files["components"].to_numpy()
    identity = pc.binary_join_element_wise(own["platform"], own["key"], ":").dictionary_encode()
    first = pa.table({"at": identity.indices, "platform": own["platform"], "package": own["package"]})
    first = first.group_by("at").aggregate([("platform", "min"), ("package", "min")]).sort_by("at")
    packages = pc.binary_join_element_wise(first["platform_min"], first["package_min"], ":").combine_chunks()
    paths = pc.if_else(pc.is_in(paths, packages), pc.binary_join_element_wise(".", paths, "/"), paths)
    names = pa.concat_arrays([paths, packages])
    order = pc.sort_indices(names).to_numpy()
    number = np.argsort(order).astype(np.int32)
    owner = number[np.append(np.arange(len(paths)), len(paths) + identity.indices.to_numpy())]
    # Parts are the applications, and then each file's components in turn.
    file, ends = files["needing"].combine_chunks().value_parent_indices().to_numpy(), list[Array]()
    for name in ("needing", "needed"):
        local = files[name].combine_chunks().flatten().to_numpy()
        ends.append(np.where(local, len(paths) + (np.cumsum(sizes) - sizes)[file] + local - 1, file).astype(np.int32))

    def after_roots(values: pa.Array, root: object = None) -> pa.Array:
        return pa.concat_arrays([pa.repeat(pa.scalar(root, values.type), len(paths)), values])

    spelled = packages.take(identity.indices)
    parts = {
        "part": np.arange(len(owner), dtype=np.int32),
        "node": owner,
        "label": pa.concat_arrays(
            [paths, pc.coalesce(pc.binary_join_element_wise(spelled, own["version"], "@"), spelled)]
        ),
        "root": np.arange(len(owner)) < len(paths),
        APPLICATION: paths.take(np.append(np.arange(len(paths)), np.repeat(np.arange(len(paths)), sizes))),
        **{name: after_roots(own[name]) for name in ("version", "distro")},
        "listed": after_roots(own["listed"], False),
    }
    nodes = {"node": np.arange(len(names), dtype=np.int32), "name": names.take(order)}
    nodes["platform"] = after_roots(first["platform_min"].combine_chunks(), APPLICATION).take(order)
    published = pa.table(
        {name: own[name] for name in ("package", "platform", "source")} | {"node": owner[len(paths) :]}
    )
    edges = upload(pa.table({"source": owner[ends[0]], "target": owner[ends[1]]}))
    quality = files.select(["name", "format", *application.COUNTS[:-2], "flat"]).set_column(0, "name", paths)
    return RawGraph(
        RunKind.FLEET,
        ledger.scratch.save(upload(pa.table(nodes))),
        distinct_edges(ledger, "edges", with_empty_outcome(edges)),
        "edges",
        packages=upload(published.group_by(published.column_names).aggregate([])),
        parts=RawParts(upload(pa.table(parts)), upload(pa.table(ends, ["source_part", "target_part"]))),
        tables={"quality": upload(quality)},
    )


def _files(source: Source) -> pa.Table:
    """A row per file that could be read, by name."""
    ledger, others = source.ledger, {file.location.uri for file in source.node_files or ()}
    found = contents([file for file in source.files if file.location.uri not in others], source.label, _is_wanted)
    rows = parse_bundles(
        ledger.scratch, found, partial(application.parse, source.settings.encoding), application.SCHEMA
    )
    fault = F.substring_index(
        F.regexp_replace(F.regexp_replace("fault", r"^It,? (is |holds )?", ""), ": ", ", "), ". ", 1
    )
    origin = [F.col("name").alias("_file"), F.lit(None).cast("bigint").alias("_line"), F.col("fault").alias("_text")]
    ledger.count_and_collapse("files", rows.select(F.concat(F.lit("malformed: "), fault).alias("outcome"), *origin), [])
    files = ledger.scratch.save(rows.where(F.col("fault").isNull())).arrow().sort_by("name")
    total = {name: pc.sum(files[name]).as_py() or 0 for name in application.COUNTS}
    if not total["components"]:
        raise InputError(f"{source.label} holds no SBOM that lists a component. Check the path.")
    ledger.add("files", KEPT, len(files))
    ledger.add("components", KEPT, total["components"])
    kept = total["dependency_edges"] + total["containment_edges"]
    ledger.add("relationships", KEPT, kept)
    ledger.add("relationships", "unresolved: an end is no component", total["dangling"])
    ledger.add("relationships", "duplicate: same edge, or a loop", total["stated"] - total["dangling"] - kept)
    return files


FORMAT = Format("sbom", _detect, read_fleet, ())
