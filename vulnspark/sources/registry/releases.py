"""Tables of releases and their requirements, for any ecosystem, such as those that deps.dev exports."""

from collections.abc import Callable
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark import ecosystems
from vulnspark.errors import InputError
from vulnspark.graph.ledger import ORIGIN, outcome_by_rules
from vulnspark.graph.raw import RawGraph
from vulnspark.notes.registries import NoEcosystem, NoRequirementColumn, PackagesWithoutReleases
from vulnspark.parsing.documents import as_lines
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.tables import FileSet, Places, find_file_sets, read_table
from vulnspark.sources.format import Format, Source
from vulnspark.sources.registry.install_graph import SETTINGS, read_registry
from vulnspark.sources.registry.listing import Listing, platform_of, truth
from vulnspark.text.layout import Layout, column_key, find_layout, first_row

Columns = dict[str, tuple[str, ...]]  # each one's usual names
_RELEASE: Columns = {
    "package": ("package", "name", "packagename", "projectname"),
    "version": ("version", "versionnumber", "vers", "number"),
    "platform": ("ecosystem", "platform", "system"),
    "published": ("published", "publishedat", "upstreampublishedat", "publishedtimestamp", "released", "date"),
    "yanked": ("yanked", "isyanked"),
}
_NEED: Columns = _RELEASE | {
    "dependency": ("dependencyname", "dependency", "toname"),
    "requirement": ("requirement", "requirements", "dependencyrequirements", "req", "constraint"),
    "pinned": ("resolved", "resolvedversion", "dependencyversion", "toversion"),
    "kind": ("kind", "dependencykind", "scope"),
    "optional": ("optional", "isoptional", "optionaldependency"),
    "depth": ("minimumdepth",),
}


def read_releases(source: Source) -> RawGraph:
    listed = {file.location.uri for file in (*(source.release_files or ()), *(source.node_files or ()))}
    files = [file for file in source.files if file.location.uri not in listed]
    rows = _read(source, "dependencies", files, _NEED, ("package", "version", "dependency"))
    indirect = F.coalesce(F.col("depth") != "1", F.lit(False))
    outcome = outcome_by_rules(
        (F.col("dependency").isNull(), "filtered: no dependency"), (indirect, "filtered: not direct")
    )
    stated, nothing = rows.where(F.col("outcome").isNull()), F.lit(None).cast("string")
    columns = ("platform", "package", "version", "published", "yanked", "outcome", *ORIGIN)
    # A release that only the rows name exists too.
    pinned = {"package": F.col("dependency"), "version": F.col("pinned"), "published": nothing, "yanked": F.lit(False)}
    taken = stated.where(F.col("dependency").isNotNull() & F.col("pinned").isNotNull()).withColumns(pinned)
    releases = stated.select(*columns).union(taken.select(*columns)).withColumn("implied", F.lit(True))
    if source.release_files is not None:
        given = _read(source, "releases", source.release_files, _RELEASE, ("package", "version"))
        releases = releases.union(given.select(*columns).withColumn("implied", F.lit(False)))
    raw = read_registry(
        Listing(releases, rows.withColumns({"outcome": outcome, "optional": truth("optional")})), source
    )
    if source.release_files is None and (lost := source.ledger.counts["dependencies"]["unresolved: no such package"]):
        source.ledger.note(PackagesWithoutReleases(lost))
    return raw


def _read(source: Source, table: str, files: list[InputFile], columns: Columns, required: tuple[str, ...]) -> DataFrame:
    asked = source.settings.ecosystem

    def lacking(label: str, found: str) -> InputError:
        return InputError(f"{label} needs the columns {', '.join(required)}; it starts with {found}. Name them so.")

    def layout_of(text: str, file: InputFile) -> Layout:
        given = {column_key(key) for key, _ in file.partition}
        is_header: Callable[[list[str]], bool] = partial(_has_all, [columns[name] for name in required], given)
        if layout := find_layout(text, is_header, source.settings.delimiter):
            return layout
        raise lacking(file.label, first_row(text))

    def choose(file_set: FileSet) -> Places:
        keys = [column_key(name) for name in file_set.columns]
        places = {name: next((keys.index(k) for k in known if k in keys), None) for name, known in columns.items()}
        if any(places[name] is None for name in required):
            raise lacking(file_set.label, repr(", ".join(file_set.columns)))
        if places.get("requirement", 0) is None and places.get("pinned") is None:
            source.ledger.note(NoRequirementColumn(file_set.label))
        if places["platform"] is None and not asked:
            source.ledger.note(NoEcosystem())
        return places

    file_sets = find_file_sets([as_lines(f, source.ledger.scratch, "package", "version") for f in files], layout_of)
    if not file_sets:
        raise InputError(f"{files[0].label if files else source.label} is empty. Check the path.")
    rows = read_table(source.ledger, table, file_sets, RowShape(tuple(columns), watched=("package", "version")), choose)
    own = F.lit(ecosystems.named(asked or "unknown").platform)
    rows = rows.withColumns({"platform": F.coalesce(platform_of("platform"), own), "yanked": truth("yanked")})
    outcome = outcome_by_rules(
        (F.col("package").isNull(), "malformed: no package"),
        (F.lit(bool(asked)) & (F.col("platform") != own), "filtered: other ecosystem"),
    )
    return rows.withColumns({"outcome": outcome, "version": F.coalesce("version", F.lit(""))})


def _has_all(columns: list[tuple[str, ...]], given: set[str], keys: list[str]) -> bool:
    return all({*keys, *given} & set(known) for known in columns)


FORMAT = Format("releases", lambda _: False, read_releases, ("releases", "delimiter", *SETTINGS))
