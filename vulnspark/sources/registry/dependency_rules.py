"""Rewrites a listing's dependencies into what each package manager would make of them.

A requirement's own syntax is read in `vulnspark.ecosystems`. The rules here need more of a row than that: its kind, or
the release that states it. They run on the engine, and each touches only the rows of its own platform. PyPI's are in
`python_rules.py`.
"""

from dataclasses import replace

from pyspark.sql import Column
from pyspark.sql import functions as F

from vulnspark.graph.ledger import outcome_by_rules, with_empty_outcome
from vulnspark.sources.format import Source
from vulnspark.sources.registry.listing import Listing, null_text, with_defaults
from vulnspark.sources.registry.python_rules import with_markers_settled

_DEVELOPMENT_KINDS = r"^(?:dev|develop|development|tests?|testing|suggests|enhances|require-dev)(?:[-_ ]?dependenc.*)?$"
"""Matches the words, in lower case, with which registries mark a development dependency."""

# npm's alias, such as `npm:@scope/pad@^1.0.0`. The groups are the real package and the range, which may be empty.
_NPM_ALIAS = r"^npm:(@?[^@\s]+)@?(.*)$"

# Maven's properties for a project's own version and group. The last is for those of its parent.
_OWN_VERSION = r"\$\{(?:project\.|pom\.)?version\}"
_OWN_GROUP = r"\$\{(?:project\.|pom\.)?(?:parent\.)?groupId\}"
_PARENTS_VERSION = r"^\$\{(?:project\.|pom\.)?parent\.version\}$"

# What Composer calls platform packages: PHP, its extensions and libraries, and Composer itself.
_PART_OF_PHP = r"(?i)^(?:php(?:-[a-z0-9]+)?|hhvm|(?:ext|lib)-[a-z][^/]*|composer(?:-plugin-api|-runtime-api)?)$"

# A version of Go that names a commit, such as v1.2.4-0.20210101000000-abcdefabcdef. The groups are its time.
_PSEUDO_VERSION = (
    r"^v?\d+\.(?:0\.0-|\d+\.\d+-(?:[^+]*\.)?0\.)"
    r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)-[A-Za-z0-9]+(?:\+incompatible)?$"
)

_MARK = "\x1f"
"""A character that no name or version has. It marks where a row's own value is to be put into a text."""


def with_rules_applied(listing: Listing, source: Source) -> Listing:
    """Return the listing with the rules of its platforms applied.

    Its dependencies then have every optional column, a `kind` in lower case, a `requirement` that is never null, and
    the boolean `for_development`, which marks those that do not pass on to dependents.
    """
    defaults = {name: null_text() for name in ("kind", "pinned", "alias", "enabled_features")}
    rows = with_defaults(listing.dependencies, defaults | {"optional": F.lit(False)})
    rows = rows.withColumn("requirement", F.coalesce("requirement", F.lit("")))
    if "pypi" in listing.platforms:
        rows = with_markers_settled(rows, source)

    rows = rows.withColumn("kind", F.coalesce(F.lower(F.trim("kind")), F.lit("normal")))
    rows = rows.withColumn("for_development", F.col("kind").rlike(_DEVELOPMENT_KINDS))
    rules = {"npm": _npm_rules, "maven": _maven_rules, "packagist": _packagist_rules, "cpan": _cpan_rules}
    for platform, changed_columns in rules.items():
        if platform in listing.platforms:
            is_on_platform = F.col("platform") == platform
            rows = rows.withColumns(
                {name: F.when(is_on_platform, new).otherwise(F.col(name)) for name, new in changed_columns().items()}
            )

    listing = replace(listing, dependencies=rows)
    return _with_pseudo_versions(listing, source) if "go" in listing.platforms else listing


def _npm_rules() -> dict[str, Column]:
    """Follow an alias to its real package, and install optional dependencies, except for optional peers."""
    is_alias = F.col("requirement").startswith("npm:")

    def from_alias(group: int, column_name: str) -> Column:
        return F.when(is_alias, F.regexp_extract("requirement", _NPM_ALIAS, group)).otherwise(F.col(column_name))

    is_peer = F.col("kind").contains("peer")
    return {
        "dependency": from_alias(1, "dependency"),
        "requirement": from_alias(2, "requirement"),
        "optional": is_peer & (F.col("optional") | F.col("kind").contains("optional")),
    }


def _maven_rules() -> dict[str, Column]:
    """Fill in a project's own version and group, and keep `provided` and `system` dependencies to the project itself.

    A parent's version is not in the input. It is nearly always the project's own, which is taken if it exists.
    """
    own_group = F.substring_index("package", ":", 1)
    wants_parents_version = F.col("requirement").startswith("${") & F.col("requirement").rlike(_PARENTS_VERSION)
    return {
        "dependency": _with_property("dependency", _OWN_GROUP, own_group),
        "requirement": _with_property("requirement", _OWN_VERSION, F.col("version")),
        "pinned": F.coalesce("pinned", F.when(wants_parents_version, F.col("version"))),
        "for_development": F.col("for_development") | F.col("kind").isin("provided", "system"),
        "outcome": outcome_by_rules((F.col("kind") == "import", "filtered: only manages versions")),
    }


def _with_property(column_name: str, pattern: str, value: Column) -> Column:
    """Return a text column with the row's own `value` in place of each of Maven's properties that match a pattern."""
    filled_in = F.replace(F.regexp_replace(column_name, pattern, _MARK), F.lit(_MARK), value)
    return F.when(F.col(column_name).contains("${"), filled_in).otherwise(F.col(column_name))


def _packagist_rules() -> dict[str, Column]:
    """Fill in `self.version`, and leave out PHP itself and the links that install nothing."""
    return {
        "requirement": F.replace(F.col("requirement"), F.lit("self.version"), F.col("version")),
        "outcome": outcome_by_rules(
            (F.col("dependency").rlike(_PART_OF_PHP), "filtered: part of PHP"),
            (F.col("kind").isin("conflict", "provide", "replace", "suggest"), "filtered: installs nothing"),
        ),
    }


def _cpan_rules() -> dict[str, Column]:
    """Leave out Perl itself, and the relationships that install nothing by default."""
    return {
        "outcome": outcome_by_rules(
            (F.col("dependency") == "perl", "filtered: part of Perl"),
            (F.col("kind").isin("conflicts", "recommends"), "filtered: installs nothing"),
        )
    }


def _with_pseudo_versions(listing: Listing, source: Source) -> Listing:
    """Return the listing with a release for each commit that Go's requirements name. No list of releases has those."""
    rows = listing.dependencies.where((F.col("platform") == "go") & F.col("outcome").isNull())
    required = rows.select("platform", F.col("dependency").alias("package"), F.trim("requirement").alias("version"))
    commits = source.ledger.scratch.save(required.distinct().where(F.col("version").rlike(_PSEUDO_VERSION))).frame
    commits = with_empty_outcome(commits).withColumns(
        {
            "published": F.regexp_replace("version", _PSEUDO_VERSION, "$1-$2-$3 $4:$5:$6 UTC"),
            "implied": F.lit(True),
            "lacks_metadata": F.lit(True),
        }
    )
    return replace(listing, releases=listing.releases.unionByName(commits, allowMissingColumns=True))
