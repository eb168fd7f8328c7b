"""A dump's projects, each with its repository and with its outcome under the filters."""

from collections.abc import Callable

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark import ecosystems
from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError, suggest
from vulnspark.graph.bins import percentiles
from vulnspark.graph.ledger import KEPT, ORIGIN, Ledger, outcome_by_rules
from vulnspark.sources.librariesio.dump import COMBINED, Dump

Small = Callable[[DataFrame], DataFrame]

_PROJECT = {"id": "ID", "platform": "Platform", "package": "Name"}
_PROJECT_EXTRAS = {
    "versions": "Versions Count",
    "latest": "Latest Release Number",
    "repository_id": "Repository ID",
}
_REPOSITORY = {"host": "Host Type", "path": "Name with Owner"}
_REPOSITORY_EXTRAS = {
    "created": "Created Timestamp",
    "size": "Size",
    "stars": "Stars Count",
    "contributors": "Contributors Count",
    "language": "Language",
    "description": "Description",
}
_FACTS = ["repository", "created", "size", "stars", "contributors", "language", "described"]


def package_key(platform: Column, name: Column) -> Column:
    """A package's identity on its platform."""
    folded = (
        F.when(platform == known.platform, F.regexp_replace(F.lower(name), known.separators, "-"))
        for known in ecosystems.KNOWN
        if known.merged and known.separators
    )
    return F.coalesce(*folded, name)


def timestamp(text: str) -> Column:
    """A time as `2015-01-11 23:56:18`, which sorts as text."""
    return F.when(F.col(text).rlike(r"^\d{4}-\d\d-\d\d"), F.translate(F.substring(text, 1, 19), "T", " "))


def read_projects(
    dump: Dump, settings: Ingest, ledger: Ledger, fits: Callable[[int], bool]
) -> tuple[str, DataFrame, list[str], Small]:
    """The table's name, a row per project with its `outcome`, the chosen platforms, and the hint for joining to them."""
    separate = "projects" in dump.files and ("repositories" in dump.files or COMBINED not in dump.files)
    table = "projects" if separate or COMBINED not in dump.files else COMBINED
    dump.require(table, "the packages")
    needs_repositories = settings.level == "repository" or settings.language or settings.filters == "paper"
    if separate and needs_repositories:
        dump.require("repositories", "each package's repository (--level package needs none)")

    embedded = {} if separate else {a: f"Repository {h}" for a, h in (_REPOSITORY | _REPOSITORY_EXTRAS).items()}
    rows = dump.read(ledger, table, _PROJECT, _PROJECT_EXTRAS | embedded, ("id", "platform"))
    typed = {
        "platform": F.lower(F.trim("platform")),
        "package": F.coalesce(F.trim("package"), F.concat(F.lit("(project "), F.col("id").cast("string"), F.lit(")"))),
        "released": F.coalesce(F.col("versions") > 0, F.col("latest").isNotNull()),
    }
    rows = (rows if separate else _with_facts(rows)).withColumns(typed)
    outcome = outcome_by_rules(
        (F.col("id").isNull(), "malformed: ID is not a number"), (F.col("platform").isNull(), "malformed: no platform")
    )
    sifted = ledger.count_and_collapse(
        table,
        rows.withColumn("outcome", outcome),
        ["id", *typed, "repository_id", "latest", *([] if separate else _FACTS)],
    )
    projects = sifted.frame.drop(*ORIGIN, "rows")
    counted = projects.groupBy("platform").count().collect()
    platforms = chosen_platforms(settings.platform, sorted(row.platform for row in counted), dump.label)
    small: Small = F.broadcast if fits(sifted.distinct) else lambda frame: frame

    if separate and "repositories" in dump.files:
        wanted = projects.where(F.col("platform").isin(platforms)).select("repository_id").distinct()
        projects = projects.join(_repositories(dump, ledger, small(wanted)), "repository_id", "left")
    elif separate:
        projects = _with_facts(
            projects.withColumns({a: F.lit(None).cast("string") for a in _REPOSITORY | _REPOSITORY_EXTRAS})
        )
    projects = ledger.scratch.least(projects, "id", *(name for name in projects.columns if name != "id"))
    projects = _filtered(ledger, table, projects, settings, platforms)
    counts = {row.outcome: row["count"] for row in projects.groupBy("outcome").count().collect()}
    ledger.add(table, "duplicate: same ID", sifted.rows - sum(counts.values()))
    for outcome, count in counts.items():
        ledger.add(table, outcome or KEPT, count)
    return table, projects.withColumn("key", package_key(F.col("platform"), F.col("package"))), platforms, small


def chosen_platforms(asked: list[str], present: list[str], label: str) -> list[str]:
    for platform in asked:
        if platform.lower() not in (*present, "all"):
            raise InputError(f"{label} has no platform {platform!r}. {suggest(platform, present)}")
    lowered = {platform.lower() for platform in asked}
    return present if not asked or "all" in lowered else sorted(lowered)


def _with_facts(rows: DataFrame) -> DataFrame:
    host = F.coalesce(F.lower(F.trim("host")), F.lit("github"))
    name = F.when(host == "github", F.col("path")).otherwise(F.concat(host, F.lit(":"), "path"))
    numbers = {column: F.col(column).cast("double") for column in ("size", "stars", "contributors")}
    return rows.withColumns(
        {"repository": name, "created": timestamp("created"), "described": F.trim("description") != "", **numbers}
    )


def _repositories(dump: Dump, ledger: Ledger, wanted: DataFrame) -> DataFrame:
    rows = dump.read(
        ledger, "repositories", {"repository_id": "ID", **_REPOSITORY}, _REPOSITORY_EXTRAS, ("repository_id", "path")
    )
    rows = _with_facts(rows)
    outcome = outcome_by_rules(
        (F.col("repository_id").isNull(), "malformed: ID is not a number"),
        (F.col("wanted").isNull(), "filtered: publishes no project on the chosen platforms"),
        (F.col("repository").isNull(), "malformed: no name"),
    )
    rows = rows.join(wanted.withColumn("wanted", F.lit(True)), "repository_id", "left").withColumn("outcome", outcome)
    sifted = ledger.count_and_collapse("repositories", rows, ["repository_id", *_FACTS])
    ledger.add("repositories", KEPT, sifted.distinct)
    ledger.add("repositories", "duplicate: same row", sifted.rows - sifted.distinct)
    return sifted.frame.select("repository_id", *_FACTS)


def _filtered(ledger: Ledger, table: str, projects: DataFrame, settings: Ingest, platforms: list[str]) -> DataFrame:
    """Apply the filters in the authors' order. Each percentile is taken over the projects that are left by then."""

    def require(frame: DataFrame, *rules: tuple[Column, str]) -> DataFrame:
        for _, reason in rules:
            ledger.add(table, f"filtered: {reason}", 0)
        failures = ((~F.coalesce(passes, F.lit(False)), f"filtered: {reason}") for passes, reason in rules)
        return frame.withColumn("outcome", outcome_by_rules(*failures))

    def percentile(frame: DataFrame, name: str, point: int) -> float:
        values = ledger.scratch.save(frame.where(F.col("outcome").isNull()).select(name)).arrow()[name].to_numpy()
        return float(percentiles(values, point)) if len(values) else 0.0

    paper = settings.filters == "paper"
    rules = [(F.col("platform").isin(platforms), "other platform")]
    if paper:
        rules.append((F.col("released"), "no version"))
    if paper or settings.level == "repository":
        rules.append((F.col("repository").isNotNull(), "no repository"))
    if settings.language:
        rules.append((F.lower("language") == settings.language.lower(), "other language"))
    if paper:
        rules.append((F.col("size") > 0, "size of zero"))
    projects = ledger.scratch.save(require(projects, *rules)).frame
    if paper:
        smallest = percentile(projects, "size", 5)
        projects = require(
            projects,
            (F.col("size") >= smallest, f"size below the 5th percentile ({smallest:g})"),
            (F.col("stars") > 2, "two stars or fewer"),
            (F.col("described"), "no description"),
        )
        most = percentile(projects, "stars", 95)
        projects = require(projects, (F.col("stars") < most, f"stars at or above the 95th percentile ({most:g})"))
    return projects
