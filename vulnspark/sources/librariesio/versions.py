"""A dump's every release and its requirements, for --versions."""

from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.errors import InputError
from vulnspark.graph.ledger import outcome_by_rules
from vulnspark.graph.raw import RawGraph
from vulnspark.sources.format import Source
from vulnspark.sources.librariesio.dump import COMBINED, open_dump
from vulnspark.sources.librariesio.projects import chosen_platforms
from vulnspark.sources.registry.install_graph import read_registry
from vulnspark.sources.registry.listing import Listing, parse_boolean


def read_versions(source: Source) -> RawGraph:
    settings, ledger = source.settings, source.ledger
    if settings.language or settings.filters != "none" or settings.edges_from == "manifests":
        raise InputError(
            "With --versions a node is a package and repositories are not read, so it cannot go with --language, "
            "--filters or --edges-from manifests. Drop one."
        )
    unneeded = {COMBINED, "projects", "repositories", "repository_dependencies"}
    dump = open_dump(source.files, source.label, ledger.scratch, unneeded)
    dump.require("versions", "the releases")
    dump.require("dependencies", "each release's requirements")
    own, watched = {"platform": "Platform", "package": "Project Name"}, ("platform", "package")
    releases = dump.read(ledger, "versions", own | {"version": "Number"}, {"published": "Published Timestamp"}, watched)
    required = {"version": "Version Number", "dependency": "Dependency Name", "requirement": "Dependency Requirements"}
    optional = {"on": "Dependency Platform", "kind": "Dependency Kind", "optional": "Optional Dependency"}
    rows = dump.read(ledger, "dependencies", own | required, optional, watched)
    present = (
        releases.where(F.col("outcome").isNull()).select(F.lower(F.trim("platform"))).dropna().distinct().collect()
    )
    platforms = chosen_platforms(settings.platform, sorted(row[0] for row in present), dump.label)

    def chosen(frame: DataFrame) -> DataFrame:
        frame = frame.withColumns(
            {
                "platform": F.lower(F.trim("platform")),
                "package": F.trim("package"),
                "version": F.coalesce(F.trim("version"), F.lit("")),
            }
        )
        outcome = outcome_by_rules(
            (F.col("platform").isNull() | F.col("package").isNull(), "malformed: no platform or project name"),
            (~F.col("platform").isin(platforms), "filtered: other platform"),
        )
        return frame.withColumn("outcome", outcome)

    outcome = outcome_by_rules(
        (F.lower(F.trim("on")) != F.col("platform"), "filtered: dependency on another platform"),
        (F.col("dependency").isNull(), "unresolved: no such package"),
    )
    rows = chosen(rows).withColumns(
        {"outcome": outcome, "dependency": F.trim("dependency"), "optional": parse_boolean("optional")}
    )
    dated = settings.model_copy(update={"reference_date": settings.reference_date or settings.as_of or dump.day})
    return read_registry(Listing(chosen(releases), rows), replace(source, settings=dated))
