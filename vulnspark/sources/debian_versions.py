"""The rules of a Debian index that depend on versions: which one apt installs, and what satisfies `lib (>= 2)`.

The engine cannot compare Debian's versions, so the few rows that need it come to the driver. The stanzas and relations
have the columns that `debian.py` gives them.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch
from vulnspark.ecosystems import key_of
from vulnspark.ecosystems.requirements import Bound, Span
from vulnspark.graph.ledger import Ledger, outcome_by_rules

SEVERAL_PROVIDERS = "(several providers)"
"""Stands in place of the chosen package where several provide a version that will do. No package has this name."""

# One alternative of a relation, such as `python3:any (>= 3.11)`.
_ALTERNATIVE = re.compile(r"\s*(?P<name>[^\s(\[<:]*)[^(]*(?:\(\s*(?P<operator>[<>]?=|<<?|>>?)\s*(?P<version>[^\s)]+))?")

_OPERATORS = {"<<": "<", "<=": "<=", "=": "=", ">=": ">=", ">>": ">", "<": "<=", ">": ">="}
"""Our spelling of each of Debian's operators. Its `<` and `>` are old spellings of `<=` and `>=`."""


class _Alternative(NamedTuple):
    """A package's name, and the version that follows it with its operator, if there is one."""

    name: str
    operator: str | None
    version: str | None

    def accepts(self, version: str | None) -> bool:
        """Return whether a version satisfies the alternative. One that cannot be compared is taken to."""
        stated = key_of("debian", self.version)
        offered = key_of("debian", version)
        if self.operator is None or stated is None or offered is None:
            return True
        return Span([Bound(_OPERATORS[self.operator], stated)]).contains(offered)


def _parse_alternative(text: str) -> _Alternative:
    match = _ALTERNATIVE.match(text)
    assert match is not None  # every part of the pattern may be empty
    return _Alternative(*match.groups())


def without_older_versions(stanzas: DataFrame, ledger: Ledger) -> DataFrame:
    """Return the stanzas without those of which a higher version is listed too, and count those in the ledger.

    That happens where a release's index and that of its security updates are read together.
    """
    older_packages = []
    older_versions = []
    for package, versions in _versions_by_package(stanzas, ledger.scratch).items():
        keys = {version: key_of("debian", version) for version in versions}
        readable = {version: key for version, key in keys.items() if key is not None}
        for version, key in readable.items():
            if key < max(readable.values()):
                older_packages.append(package)
                older_versions.append(version)
    if not older_packages:
        return stanzas

    older = pa.table({"package": older_packages, "binary_version": older_versions})
    older_frame = ledger.scratch.upload(older).withColumn("is_older", F.lit(True))
    marked = stanzas.join(older_frame, ["package", "binary_version"], "left")
    marked = marked.withColumn("outcome", outcome_by_rules((F.col("is_older"), "filtered: a higher version is listed")))
    columns = [name for name in stanzas.columns if name not in ("outcome", "rows") and not name.startswith("_")]
    return ledger.count_and_collapse("packages", marked, columns).frame


def choices_by_version(relations: DataFrame, stanzas: DataFrame, provided: DataFrame, scratch: Scratch) -> DataFrame:
    """Return the relations whose `wanted` package does not have a version that will do, with the one `chosen` instead.

    That is the package which provides the name at such a version, or else a later alternative. Where nothing satisfies
    a relation, it has no row here, and so keeps the package that it names.
    """
    providers: dict[str, list[tuple[str, str | None]]] = defaultdict(list)
    for row in scratch.save(provided.select("package", "relation").distinct()).arrow().to_pylist():
        provision = _parse_alternative(row["relation"])
        providers[provision.name].append((row["package"], provision.version))
    index = _Index(_versions_by_package(stanzas, scratch), providers)

    versioned = relations.where(F.col("relation").contains("(")).select("relation", "wanted").distinct()
    rows = []
    for row in scratch.save(versioned).arrow().to_pylist():
        chosen = index.choose(row["relation"], row["wanted"])
        if chosen not in (None, row["wanted"]):
            rows.append(row | {"chosen": chosen})
    schema = pa.schema(dict.fromkeys(("relation", "wanted", "chosen"), pa.string()))
    return scratch.upload(pa.Table.from_pylist(rows, schema))


def _versions_by_package(stanzas: DataFrame, scratch: Scratch) -> dict[str, list[str | None]]:
    """Return the distinct versions of each binary package. A stanza without one gives None."""
    versions: dict[str, list[str | None]] = defaultdict(list)
    for row in scratch.save(stanzas.select("package", "binary_version").distinct()).arrow().to_pylist():
        versions[row["package"]].append(row["binary_version"])
    return versions


class _Index(NamedTuple):
    """The `versions` of each real package, and the `providers` of each name with the version that they provide."""

    versions: dict[str, list[str | None]]
    providers: dict[str, list[tuple[str, str | None]]]

    def choose(self, relation: str, wanted: str) -> str | None:
        """Return the package that satisfies a relation, trying its alternatives from `wanted` on, or None."""
        if wanted not in self.versions and wanted not in self.providers:
            return None
        alternatives = [_parse_alternative(text) for text in relation.split("|")]
        names = [alternative.name for alternative in alternatives]
        start = names.index(wanted) if wanted in names else 0
        return next(filter(None, map(self._satisfier, alternatives[start:])), None)

    def _satisfier(self, alternative: _Alternative) -> str | None:
        """Return the package that satisfies one alternative. A Provides without a version meets no versioned one."""
        name = alternative.name
        if any(map(alternative.accepts, self.versions.get(name, []))):
            return name
        if alternative.operator is None:
            return name if name in self.providers else None
        providers = {
            package for package, version in self.providers.get(name, []) if version and alternative.accepts(version)
        }
        if len(providers) > 1:
            return SEVERAL_PROVIDERS
        return providers.pop() if providers else None
