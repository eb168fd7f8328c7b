"""Read Debian's `Packages` index, dpkg's `status` file, or the output of `apt show` or `apt-cache dumpavail`.

The input has a *stanza* of `Field: value` lines for each binary package:

    Package: liblzma5
    Source: xz-utils (5.4.1-1)
    Depends: libc6 (>= 2.34), default-mta | mail-transport-agent

A node is a source package, and the binary packages that are built from it are its parts. With `--level package`, a
node is a binary package.

Depends, Pre-Depends and Provides are lists of *relations*, separated by commas. A relation may have *alternatives*,
separated by bars, of which only the first counts. It may name a *virtual package*, which has no stanza but is in
the Provides of other packages. That makes an edge only if there is exactly one such provider.
`debian_versions.py` has the rules that depend on versions.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import Mask
from vulnspark.cluster.scratch import Saved, Scratch
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, KeptRows, Ledger, outcome_by_rules
from vulnspark.graph.raw import RawGraph, RawParts, distinct_edges, distinct_part_edges, number_nodes, number_of
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.inputs import Input
from vulnspark.parsing.rows import COMMENT, Rows, RowShape, to_mask
from vulnspark.parsing.scan import scan
from vulnspark.parsing.stanzas import Stanzas
from vulnspark.rundir.kind import RunKind
from vulnspark.sources.debian_versions import SEVERAL_PROVIDERS, choices_by_version, without_older_versions
from vulnspark.sources.format import Format, Source
from vulnspark.sources.registry.cran import is_index as is_cran_index

_FIELDS = {
    "package": "Package",
    "source": "Source",
    "section": "Section",
    "provides": "Provides",
    "size": "Installed-Size",
    "status": "Status",
    "version": "Version",
    "depends": "Depends",
    "pre_depends": "Pre-Depends",
}
"""The field of a stanza that each column is read from."""

# The line that starts a stanza, such as `Package: curl`.
_PACKAGE_LINE = re.compile(r"^Package:[ \t]*\S+\s*$", re.IGNORECASE | re.MULTILINE)
# A line such as `Version: 7.88.1-10`. The bundled index has none.
_VERSION_LINE = re.compile(r"^Version:", re.IGNORECASE | re.MULTILINE)
# The line that marks dpkg's status file, such as `Status: install ok installed`.
_STATUS_LINE = re.compile(r"^Status: \w+ \w+ [\w-]+$", re.MULTILINE)

# A size as `apt show` prints it in any locale, such as `512 B`, `2,048 kB`, `10.2 MB` or `10,2 MB`.
_APT_SIZE = re.compile(
    r"""
    ^ (?P<number> [\d.,]+? )        # may have thousands separators, or a decimal point
    (?: , (?P<decimals> \d\d? ) )?  # after a decimal comma
    \s* (?P<unit> [kMG]?B ) $
    """,
    re.VERBOSE,
)
# The comma in `2,048`, or the point in `2.048`.
_THOUSANDS_SEPARATOR = re.compile(r"[.,](?=\d{3})")

_KIBIBYTES_PER_UNIT = {"B": 1 / 1024, "kB": 1e3 / 1024, "MB": 1e6 / 1024, "GB": 1e9 / 1024}
"""The size of each of apt's units in kibibytes, which is the unit of an index."""

# The patterns below are text, because the engine or Arrow applies them.

# The first package of a relation, without version, architecture or profile: `python3` in `python3:any (>= 3) | x`.
_FIRST_PACKAGE = r"^\s*([^\s(\[<:|]+)"
# The version in a Source field: `5.4.1-1` in `xz-utils (5.4.1-1)`.
_SOURCE_VERSION = r"\((\S+)\)"
# The Status of a package that dpkg remembers but that is not installed, such as `deinstall ok config-files`.
_NOT_INSTALLED = "(?:config-files|not-installed)$"
# A character that no size in an index has, such as the k in `300 kB`.
_NOT_PART_OF_A_NUMBER = r"[^\d.]"
# A comment, or what apt prints around the stanzas, such as `WARNING: apt does not have a stable CLI interface.` or
# `N: There is 1 additional record.`
_APT_NOTICE = r"^(?:WARNING|Notice|[NWE]): |^#"


def read_debian(source: Source) -> RawGraph:
    """Return the graph of a Debian index. The ledger counts stanzas as `packages` and relations as `dependencies`."""
    _check_is_debian(source)
    ledger = source.ledger
    nodes_are_sources = source.settings.level == "repository"

    is_dpkg_status = any(_STATUS_LINE.search(file.start) for file in source.files)
    has_versions = any(_VERSION_LINE.search(file.start) for file in source.files)

    stanzas = _read_stanzas(source.files, ledger).frame
    if has_versions and not is_dpkg_status:  # whatever dpkg lists is installed
        stanzas = without_older_versions(stanzas, ledger)
    binaries = _binary_packages(stanzas, node_column="source" if nodes_are_sources else "package")
    nodes = number_nodes(ledger.scratch, _node_rows(binaries, ledger.scratch))
    packages = _numbered_packages(binaries, nodes, ledger.scratch)
    package_count = packages.count()
    ledger.add("packages", KEPT, package_count)
    stanza_count = stanzas.agg(F.sum("rows")).collect()[0][0] or 0
    ledger.add("packages", "duplicate: same package", stanza_count - package_count)

    numbered_stanzas = stanzas.join(packages.drop("source"), "package", "inner")
    relations = _relations(numbered_stanzas, "depends")
    provided = _relations(numbered_stanzas, "provides")
    if is_dpkg_status:
        installed = packages.select(F.col("package").alias("wanted")).union(provided.select("wanted"))
        relations = _prefer_installed_alternative(relations, installed)
    packages = packages.withColumn("platform", F.lit("debian"))
    if has_versions:
        choices = choices_by_version(relations, stanzas, provided, ledger.scratch)
        relations = relations.join(choices, ["relation", "wanted"], "left")
        relations = relations.withColumn("wanted", F.coalesce("chosen", "wanted"))
        packages = packages.join(_versions(stanzas), "package", "inner")
    dependencies = _resolve_dependencies(relations, provided, packages)

    if not nodes_are_sources:
        edges = distinct_edges(ledger, "dependencies", dependencies)
        return RawGraph(RunKind.PACKAGES, nodes, edges, "dependencies", ["size", "section"], packages)
    edges, part_edges = distinct_part_edges(ledger, "dependencies", dependencies)
    packages = packages.withColumn("part", F.col("package"))
    parts = RawParts(_part_rows(packages, has_versions), part_edges)
    return RawGraph(RunKind.PACKAGES, nodes, edges, "dependencies", ["size", "section", "binaries"], packages, parts)


def _detect(source: Source) -> bool:
    return bool(source.files) and _has_package_line(source.files[0])


def _has_package_line(file: InputFile) -> bool:
    return bool(_PACKAGE_LINE.search(file.start))


def _check_is_debian(source: Source) -> None:
    """Raise an error if `--format debian` was given for something else."""
    if not any(map(_has_package_line, source.files)):
        raise InputError(f"{source.label} has no line such as 'Package: name', so it is not a Debian Packages index.")
    for file in source.files:
        if is_cran_index(file.start):
            raise InputError(f"{file.label} is CRAN's index, not Debian's. Pass --format cran.")


def _read_stanzas(files: list[InputFile], ledger: Ledger) -> KeptRows:
    """Return the distinct stanzas, with the columns package, source, section, size, depends, provides and version.

    `source` is the name of the source package, and `version` is the source's, since advisories give that one.
    The package's own is in a further column, `binary_version`. `depends` includes Pre-Depends.
    """
    parser = Stanzas(_FIELDS, "Package")
    shape = RowShape(tuple(_FIELDS), {"size": "number"}, ("package",), refine=(_clean_apt_output,))
    rows = scan(ledger, [Input(file, parser) for file in files], shape)
    outcome = outcome_by_rules(
        (F.col("package").isNull(), "malformed: no Package field"),
        (F.col("status").rlike(_NOT_INSTALLED), "filtered: not installed"),
    )
    # A stanza states the source's name and version only where they differ from the binary's.
    source_name = F.substring_index(F.coalesce("source", "package"), " ", 1)
    stated_source_version = F.nullif(F.regexp_extract("source", _SOURCE_VERSION, 1), F.lit(""))
    rows = rows.withColumns(
        {
            "source": source_name,
            "binary_version": F.col("version"),
            "version": F.coalesce(stated_source_version, "version"),
            "depends": F.concat_ws(",", "depends", "pre_depends"),
            "outcome": outcome,
        }
    )
    columns = ["package", "source", "section", "size", "depends", "provides", "version", "binary_version"]
    return ledger.count_and_collapse("packages", rows, columns)


def _clean_apt_output(rows: Rows) -> Rows:
    """Return parsed stanzas as an index would have them, if they are from `apt show`.

    That command gives sizes with a unit, and prints notices between the packages.
    """
    sizes, size_is_malformed = _sizes_in_kibibytes(rows.columns["size"])
    without_package = np.flatnonzero(to_mask(rows.columns["package"].is_null()))
    is_notice = np.zeros(rows.size, bool)
    is_notice[without_package] = to_mask(pc.match_substring_regex(rows.text(without_package), _APT_NOTICE))
    outcomes = {COMMENT: is_notice, "malformed: Installed-Size is not a number": size_is_malformed}
    return rows._replace(columns=rows.columns | {"size": sizes}, outcomes=rows.outcomes | outcomes)


def _sizes_in_kibibytes(sizes: pa.Array) -> tuple[pa.Array, Mask]:
    """Return each Installed-Size as the text of a number of kibibytes, and for each whether it is no size at all."""
    sizes = pc.utf8_trim(sizes, " ")
    is_malformed = np.zeros(len(sizes), bool)
    rows_to_convert = np.flatnonzero(to_mask(pc.match_substring_regex(sizes, _NOT_PART_OF_A_NUMBER)))
    if len(rows_to_convert) == 0:
        return sizes, is_malformed

    texts = sizes.to_pylist()
    for row in rows_to_convert:
        apt_size = _APT_SIZE.match(texts[row])
        if apt_size:
            texts[row] = _convert_apt_size(apt_size)
        else:
            is_malformed[row] = texts[row] != "unknown"  # apt's word for a package that states no size
            texts[row] = None
    return pa.array(texts, pa.string()), is_malformed


def _convert_apt_size(apt_size: re.Match[str]) -> str | None:
    """Return a match of `_APT_SIZE` in whole kibibytes, or None if its digits make no number, as in `1.2.3 kB`."""
    number = _THOUSANDS_SEPARATOR.sub("", apt_size["number"])
    if apt_size["decimals"]:
        number += "." + apt_size["decimals"]
    try:
        return str(round(float(number) * _KIBIBYTES_PER_UNIT[apt_size["unit"]]))
    except ValueError:
        return None


def _binary_packages(stanzas: DataFrame, node_column: str) -> DataFrame:
    """Return a row for each binary package, with its source, section and size, and the `name` of its node.

    An index may have a stanza for each architecture of a package.
    """
    binaries = stanzas.groupBy("package").agg(
        F.min("source").alias("source"), F.min("section").alias("section"), F.max("size").alias("size")
    )
    return binaries.withColumn("name", F.col(node_column))


def _node_rows(binaries: DataFrame, scratch: Scratch) -> DataFrame:
    """Return a row for each node, with the total size, the commonest section and the number of its binary packages."""
    section_counts = binaries.where(F.col("section").isNotNull()).groupBy("name", "section").count()
    commonest = scratch.first_per_key(section_counts, "name", F.col("count").desc(), "section").select(
        "name", "section"
    )
    totals = binaries.groupBy("name").agg(F.sum("size").alias("size"), F.count("*").alias("binaries"))
    nodes = totals.join(commonest, "name", "left")
    return nodes.select("name", F.lit("debian").alias("platform"), "size", "section", "binaries")


def _numbered_packages(binaries: DataFrame, nodes: Saved, scratch: Scratch) -> DataFrame:
    """Return a saved table with each binary `package`, the number of its `node` and the name of its `source`."""
    packages = binaries.join(number_of(nodes, "name", "node"), "name", "inner")
    return scratch.save(packages.select("package", "node", "source")).frame


def _resolve_dependencies(relations: DataFrame, provided: DataFrame, packages: DataFrame) -> DataFrame:
    """Return an edge for each of the `relations` in Depends. `provided` has those in Provides.

    `source` and `target` are node numbers, and `source_part` and `target_part` are binary packages. A relation that
    leads to no package, or to one of several, has an outcome.
    """
    real_packages = packages.select(F.col("package").alias("wanted"), F.col("node").alias("real_node"))
    relations = relations.join(real_packages, "wanted", "left").join(_virtual_packages(provided), "wanted", "left")
    has_several_providers = (F.col("providers") > 1) | (F.col("wanted") == SEVERAL_PROVIDERS)
    # A real package takes precedence over the providers of its name.
    is_not_real = F.col("real_node").isNull()
    outcome = outcome_by_rules(
        (is_not_real & has_several_providers, "unresolved: virtual package with several providers"),
        (is_not_real & F.col("providers").isNull(), "unresolved: no such package"),
    )
    return relations.select(
        F.col("node").alias("source"),
        F.coalesce("real_node", "provider_node").alias("target"),
        F.col("package").alias("source_part"),
        F.when(is_not_real, F.col("provider")).otherwise(F.col("wanted")).alias("target_part"),
        outcome.alias("outcome"),
        "rows",
    )


def _virtual_packages(provided: DataFrame) -> DataFrame:
    """Return a row for each name in Provides (`wanted`), with the number of its `providers`.

    `provider` and `provider_node` have a meaning only where that number is 1.
    """
    return provided.groupBy("wanted").agg(
        F.count_distinct("package").alias("providers"),
        F.min("node").alias("provider_node"),
        F.min("package").alias("provider"),
    )


def _relations(stanzas: DataFrame, column: str) -> DataFrame:
    """Return a row for each `relation` in a column of the stanzas. `wanted` is the name of its first alternative."""
    relations = stanzas.select("package", "node", "outcome", "rows", F.explode(F.split(column, ",")).alias("relation"))
    relations = relations.where(F.trim("relation") != "")
    return relations.withColumn("wanted", F.regexp_extract("relation", _FIRST_PACKAGE, 1))


def _prefer_installed_alternative(relations: DataFrame, installed: DataFrame) -> DataFrame:
    """Return the relations with `wanted` changed to the first alternative that is installed, where there is one.

    `installed` has the names of the installed packages, real and virtual, in its column `wanted`.
    """
    keys = ["package", "relation"]
    # posexplode calls an alternative `col`, and its position in the relation `pos`.
    alternatives = relations.select(*keys, F.posexplode(F.split("relation", r"\|")))
    alternatives = alternatives.withColumn("wanted", F.regexp_extract("col", _FIRST_PACKAGE, 1))
    alternatives = alternatives.join(installed, "wanted", "semi")
    chosen = alternatives.groupBy(*keys).agg(F.min_by("wanted", "pos").alias("first_installed"))
    return relations.join(chosen, keys, "left").withColumn("wanted", F.coalesce("first_installed", "wanted"))


def _versions(stanzas: DataFrame) -> DataFrame:
    """Return each package's versions in the column `version`, sorted and separated by spaces. A missing one is `?`."""
    versions = stanzas.select("package", F.coalesce("version", F.lit("?")).alias("version")).distinct()
    return versions.groupBy("package").agg(F.array_join(F.sort_array(F.collect_list("version")), " ").alias("version"))


def _part_rows(packages: DataFrame, has_versions: bool) -> DataFrame:
    """Return the binary packages as parts. Each is a root part, since each can be installed for its own sake."""
    version = ["version"] if has_versions else []
    return packages.select("part", "node", F.col("package").alias("label"), F.lit(True).alias("root"), *version)


FORMAT = Format(name="debian", detect=_detect, read=read_debian, takes=("level",))
