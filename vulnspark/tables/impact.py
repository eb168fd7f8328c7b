"""The tables that `impact` answers with. `run --advisories` keeps those about advisories as a stage."""

from vulnspark.tables.schema import Column, TableSchema
from vulnspark.tables.schema import ColumnType as Type

# In a column of the type COUNT, each dependent counts by its weight if --weights is given.
TABLES = (
    TableSchema(
        "advisories",
        "impact",
        "A row per advisory that names a package of the graph, the furthest-reaching first.",
        (
            Column("rank", Type.INTEGER, "Its rank, from 1."),
            Column("id", Type.TEXT, "The advisory's id."),
            Column("name", Type.TEXT, "The nodes that it names."),
            Column("severity", Type.TEXT, "The gravest severity that it has for a package of the graph."),
            Column("score", Type.REAL, "The highest CVSS score that it has for such a package."),
            Column("informational", Type.TEXT, "What it is if it is no vulnerability, such as `unmaintained`."),
            Column("kK", Type.COUNT, "The dependents of affected versions within K steps.", pattern=r"k\d+"),
            Column("any_steps", Type.COUNT, "Those dependents at any number of steps."),
            Column(
                "any_version",
                Type.COUNT,
                "The dependents at any number of steps, whichever version they have. In a registry this follows only "
                "each package's latest release, so it can be lower than `any_steps`.",
            ),
            Column("direct", Type.COUNT, "The direct dependents, ignoring versions."),
            Column(
                "blocked",
                Type.COUNT,
                "In a registry that has requirements, the direct dependents whose requirement keeps a released fix "
                "out.",
            ),
            Column("no_fix", Type.COUNT, "In a registry, the direct dependents for which no fix has been released."),
            Column(
                "unknown",
                Type.COUNT,
                "In a registry, the direct dependents whose requirement gives no release or does not say which. In a "
                "fleet, the applications that are in `unjudged` and are not exposed.",
            ),
            Column("ecosystem", Type.TEXT, "The ecosystems of the packages that it names."),
            Column("aliases", Type.TEXT, "Its other ids, and those of the flaws that a distribution's update fixes."),
            Column("summary", Type.TEXT, "Its summary."),
        ),
    ),
    TableSchema(
        "findings",
        "impact",
        "A row per advisory, application and affected component of a fleet, the gravest first. It is never cut.",
        (
            Column("id", Type.TEXT, "The advisory's id."),
            Column("name", Type.TEXT, "The application."),
            Column("package", Type.TEXT, "The affected package, such as `npm:lodash`."),
            Column("version", Type.TEXT, "Its installed version."),
            Column(
                "fixed_in",
                Type.TEXT,
                "The lowest fixed version above that, or empty if the advisory names none. Where the advisory is about "
                "a source package, this is a version of the source.",
            ),
            Column("severity", Type.TEXT, "The advisory's severity for this package, in its distribution's release."),
            Column(
                "through",
                Type.TEXT,
                "The application's direct dependencies that lead to it. It is empty where the SBOM gives no path, and "
                "where the package is the application itself.",
            ),
            Column("new", Type.BOOLEAN, "Whether the file of `--since` lacks it. Without that flag, all are new."),
            Column("score", Type.REAL, "The advisory's CVSS score for this package."),
            Column(
                "informational", Type.TEXT, "What the advisory is if it is no vulnerability, such as `unmaintained`."
            ),
        ),
    ),
    TableSchema(
        "blockers",
        "impact",
        "The releases of a registry whose requirement keeps a fix out.",
        (
            Column("id", Type.TEXT, "The advisory's id."),
            Column("name", Type.TEXT, "The package."),
            Column("version", Type.TEXT, "Its release."),
            Column("requirement", Type.TEXT, "The requirement that keeps the fix out."),
            Column(
                "frees",
                Type.COUNT,
                "The dependents that would no longer be exposed if this release alone were changed.",
            ),
        ),
    ),
    TableSchema(
        "exposed",
        "impact",
        "A row per advisory and dependent, in the order of `advisories`. It ends before the advisory that would take "
        "it over 2 million rows, and a warning then says how much is left out. No other table is cut.",
        (
            Column("id", Type.TEXT, "The advisory's id."),
            Column("name", Type.TEXT, "The dependent."),
            Column(
                "steps",
                Type.INTEGER,
                "The length of its shortest chain. It is empty where an SBOM gives no path, and 0 for an application "
                "that is itself the flawed package.",
            ),
            Column("through", Type.TEXT, "Its direct dependencies that lead to the flaw."),
            Column("chain", Type.TEXT, "A shortest chain."),
        ),
    ),
    TableSchema(
        "application_findings",
        "impact",
        "A row per application of a fleet, with its number of advisories, which is complete even if `exposed` is cut. "
        "Only `run` writes it, for the report.",
        (
            Column("name", Type.TEXT, "The application."),
            Column("findings", Type.INTEGER, "The advisories that reach it, informational ones included."),
        ),
        public=False,
    ),
    TableSchema(
        "upgrades",
        "impact",
        "A fleet's direct dependencies, by the findings that an upgrade could remove. Here an advisory counts once in "
        "each application, however many of its components it affects.",
        (
            Column("rank", Type.INTEGER, "Its rank, from 1."),
            Column("name", Type.TEXT, "The direct dependency."),
            Column("findings", Type.COUNT, "The findings to which only this dependency leads."),
            Column("leads_to", Type.COUNT, "All the findings that it leads to."),
            Column("applications", Type.INTEGER, "The applications that those findings are in."),
            Column("advisories", Type.INTEGER, "The distinct advisories among those findings."),
        ),
    ),
    TableSchema(
        "suppressed",
        "impact",
        "What VEX statements clear in a fleet. These rows are in none of `findings`, `exposed` and `unjudged`.",
        (
            Column("id", Type.TEXT, "The advisory's id."),
            Column("name", Type.TEXT, "The application."),
            Column("package", Type.TEXT, "The package."),
            Column("status", Type.TEXT, "What the statement says, such as `not_affected`."),
            Column("justification", Type.TEXT, "The reason that it gives."),
            Column("version", Type.TEXT, "The package's installed version."),
        ),
    ),
    TableSchema(
        "unjudged",
        "impact",
        "A fleet's components that an advisory names, but that could not be judged. They may be affected.",
        (
            Column("id", Type.TEXT, "The advisory's id."),
            Column("name", Type.TEXT, "The application."),
            Column("component", Type.TEXT, "The component."),
            Column("reason", Type.TEXT, "Why it could not be judged."),
        ),
    ),
    TableSchema(
        "unchecked",
        "impact",
        "A row per component of each application that none of the loaded advisories could have matched.",
        (
            Column("name", Type.TEXT, "The application."),
            Column("component", Type.TEXT, "The component."),
            Column("reason", Type.TEXT, "Why no advisory could match it."),
        ),
    ),
    TableSchema(
        "kept_advisories",
        "impact",
        "A row per advisory, from which `impact RUN ID` answers. Only `run` writes it.",
        (
            Column("names", Type.TEXT, "Its ids and aliases, as JSON."),
            Column("ecosystems", Type.TEXT, "The ecosystems of its packages, as JSON."),
            Column("advisory", Type.TEXT, "The advisory, as JSON."),
        ),
        public=False,
    ),
    TableSchema(
        "kept_statements",
        "impact",
        "One row with the statements of `--vex`, for `impact RUN ID`. Only `run --vex` writes it.",
        (Column("statements", Type.TEXT, "The statements, as JSON."),),
        public=False,
    ),
    TableSchema(
        "not_matched",
        "impact",
        "The advisories that name no package of the graph.",
        (
            Column("id", Type.TEXT, "The advisory's id."),
            Column("packages", Type.TEXT, "The packages that it names."),
            Column("ecosystem", Type.TEXT, "Their ecosystems."),
        ),
    ),
    TableSchema(
        "advisory_counts",
        "impact",
        "What became of the advisories that were read.",
        (
            Column(
                "outcome",
                Type.TEXT,
                "`read` in the first row, and then each outcome. The outcomes add up to the first row.",
            ),
            Column("advisories", Type.INTEGER, "The number of advisories."),
        ),
    ),
    TableSchema(
        "reach",
        "impact",
        "A row per name that was asked about, and one for all of them together.",
        (
            Column("asked", Type.TEXT, "The name as it was given."),
            Column("name", Type.TEXT, "Its node."),
            Column("kK", Type.COUNT, "Its dependents within K steps.", pattern=r"k\d+"),
            Column("any_steps", Type.COUNT, "Its dependents at any number of steps."),
            Column("systemicness_rank", Type.INTEGER, "Its rank by dependents within `--steps`."),
            Column("in_degree_rank", Type.INTEGER, "Its rank by direct dependents."),
            Column(
                "part",
                Type.TEXT,
                "The parts that were counted, if the counts are traced and not of the whole node.",
                optional=True,
            ),
        ),
    ),
    TableSchema(
        "spreaders",
        "impact",
        "The direct dependents of the named packages that pass the flaw on to the most others.",
        (
            Column("name", Type.TEXT, "The direct dependent."),
            Column("in_degree", Type.INTEGER, "Its own direct dependents."),
            Column("passes_on_to", Type.COUNT, "The dependents that the flaw reaches through it."),
        ),
    ),
    TableSchema(
        "chain",
        "impact",
        "With `--to`, a shortest chain from that dependent to a named package.",
        (
            Column("steps_away", Type.INTEGER, "The steps from here to the flaw."),
            Column("name", Type.TEXT, "The node."),
            Column("part", Type.TEXT, "The part, if the counts are traced.", optional=True),
        ),
    ),
)
