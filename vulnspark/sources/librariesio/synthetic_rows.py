"""Makes up the rows of a synthetic libraries.io dump, as expressions for the engine.

Projects are numbered from 0, oldest first, and are dealt out to the platforms in turn. A project depends on older ones
of its own platform, mostly on the very oldest and on those of its own topic. So the graph has hubs and communities.

The rows have the quirks of the real dump: quotes, backslashes and newlines in fields, names and platforms in several
spellings, and IDs that are missing or wrong.

Each random value is a hash of the seed, a purpose and the row. So no partitioning of the work changes it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

DEPENDENCIES_PER_PROJECT = 45
"""The mean number of rows that a project has in `dependencies`: 4 releases with 11.25 dependencies each."""

_MOST_RELEASES = 7
"""A project has between 1 and this many releases."""

_MOST_DEPENDENCIES = 400
"""The most dependencies that a release has."""

_TOPICS = 20
"""The number of topics, to which a platform's projects are dealt out in turn."""

_FIRST_CREATED = 1_300_000_000
"""When the first project was created, in seconds since 1970."""

_CREATION_PERIOD = 270_000_000
"""The number of seconds over which the creation of the projects is spread evenly."""

_SECONDS_PER_DAY = 86_400

_DESCRIPTIONS = ("A library", '"A ""tidy"", small library"', "Ends in a backslash \\", "Größe und 速度", '""')
"""Descriptions, as they are written in CSV."""

_LANGUAGES = {"pypi": "Python", "npm": "JavaScript", "cargo": "Rust", "maven": "Java", "rubygems": "Ruby"}
"""The language of each platform's projects. On any other platform it is C."""


_INTERVALS = ('"[3.3.0,)"', "[3.3.0]", '"[3.3.0,3.10.0)"')
_REQUIREMENTS = {
    "npm": ("^3.3.0", "3.3.0", ">=3.3.0 <3.10.0"),
    "pypi": (">=3.3.0", "==3.3.0", '">=3.3.0,<3.10.0"'),
    "maven": _INTERVALS,
    "nuget": _INTERVALS,
    "cpan": ("3.3.0", "== 3.3.0", '">= 3.3.0, < 3.10.0"'),
    "go": ("v3.3.0",) * 3,
}
"""How a platform writes three requirements in CSV: on any release, on the first alone, and on the first three."""

_OTHER_REQUIREMENTS = (">= 3.3.0", "= 3.3.0", '">= 3.3.0, < 3.10.0"')
"""The same for any other platform, such as Cargo, RubyGems and Packagist."""


class SyntheticTable(NamedTuple):
    """A frame with a row for each row of a table, and the expressions over it that give its fields, by header."""

    frame: DataFrame
    values: dict[str, Column]


class SyntheticProjects:
    """A batch of made-up projects, and their rows in each table of a dump.

    The frames hold only numbers: `project`, which counts from 0, and `release` and `dependency`, which count from 1
    within their project and release. Everything else is an expression over those.
    """

    def __init__(self, numbers: DataFrame, project_count: int, platforms: list[str], seed: int) -> None:
        """Describe the projects whose numbers are the one column of `numbers`, out of `project_count` in the dump."""
        self._projects = numbers.toDF("project")
        self._project_count = project_count
        self._platform_count = len(platforms)
        self._seed = seed

        project = F.col("project")
        self._id = project + 1
        self._platform = _pick(platforms, project)
        self._language = _pick([_LANGUAGES.get(platform.lower(), "C") for platform in platforms], project)
        spellings = [_REQUIREMENTS.get(platform.lower(), _OTHER_REQUIREMENTS) for platform in platforms]
        self._requirements = [_pick(by_platform, project) for by_platform in zip(*spellings, strict=True)]
        self._position = F.floor(project / len(platforms))  # among the projects of its platform
        self._name = F.concat(F.lit("lib-"), self._position)
        self._created = _FIRST_CREATED + F.floor(project * (_CREATION_PERIOD / project_count))
        self._release_count = F.floor(self._uniform("releases") * _MOST_RELEASES).cast("int") + 1
        self._release_id = project * 8 + F.col("release")  # 8 is above `_MOST_RELEASES`, so no two are the same

        # One project in twenty shares the repository of its platform's previous project, and one in fifty has none.
        self._repository = F.when(self._position % 20 == 19, project - len(platforms)).otherwise(project)
        self._repository_id = F.when(self._position % 50 != 25, self._repository + 1)
        self._repository_name = F.concat(F.lit("owner"), self._repository % 9973, F.lit("/repo"), self._repository)
        self._host = F.when(self._uniform("host") < 0.03, "GitLab").otherwise("GitHub")

        # One random number per dependency decides which of the quirks it has.
        self._quirk = self._uniform("quirk", per_dependency=True)

    def tables(self) -> dict[str, SyntheticTable]:
        """Return the rows of each table, by its name."""
        releases = self._projects.withColumn("release", _count_to(self._release_count))
        dependencies = self._dependencies_of(releases)
        return {
            "projects": self._projects_table(),
            "repositories": self._repositories_table(),
            "versions": self._versions_table(releases),
            "dependencies": self._dependencies_table(dependencies),
            "repository_dependencies": self._manifests_table(dependencies),
        }

    def _uniform(self, purpose: str, per_dependency: bool = False) -> Column:
        """Return a random number between 0 and 1 for each project, or for each dependency of a project.

        It is the same in all of the project's releases. Different purposes give independent numbers.
        """
        keys = ("project", "dependency") if per_dependency else ("project",)
        hashed = F.xxhash64(F.lit(self._seed), F.lit(purpose), *keys)
        return (F.pmod(hashed, F.lit(2**40)) + 0.5) / 2**40

    def _dependencies_of(self, releases: DataFrame) -> DataFrame:
        """Return a row per dependency of each release, with the required project's position as `target`."""
        heavy_tailed = F.floor(7.5 * F.pow(self._uniform("needs"), -0.6) - 6.5)  # at least 1, with a mean of 11.25
        dependency_count = F.least(heavy_tailed, F.lit(_MOST_DEPENDENCIES)).cast("int")
        has_older_projects = self._position > 0
        dependencies = releases.where(has_older_projects).withColumn("dependency", _count_to(dependency_count))

        # The fourth power favours the oldest projects. Seven times in ten, the target moves to one of the same topic.
        older = F.floor(self._position * F.pow(self._uniform("target", per_dependency=True), 4))
        of_same_topic = F.floor(older / _TOPICS) * _TOPICS + self._position % _TOPICS
        stays_in_topic = (self._uniform("topic", per_dependency=True) < 0.7) & (of_same_topic < self._position)
        return dependencies.withColumn("target", F.when(stays_in_topic, of_same_topic).otherwise(older))

    def _projects_table(self) -> SyntheticTable:
        """Return the rows of `projects`. One in twenty does not name its latest release."""
        values = {
            **self._values_of_project_and_repository(),
            "Platform": self._platform,
            "Name": self._name,
            "Versions Count": self._release_count,
            "Latest Release Number": F.when(self._uniform("latest") > 0.05, _version(self._release_count)),
            "Repository ID": self._repository_id,
        }
        return SyntheticTable(self._projects, values)

    def _repositories_table(self) -> SyntheticTable:
        """Return the rows of `repositories`. Older ones tend to have more stars."""
        stars_for_age = F.pow(self._project_count / self._id, 0.5)
        values = {
            **self._values_of_project_and_repository(),
            "Host Type": self._host,
            "Name with Owner": self._repository_name,
            "Homepage URL": F.when(self._uniform("homepage") < 0.001, '"https://example.org/\nhome"'),
            "Size": F.floor(F.exp(self._uniform("size") * 11)) - 1,
            "Stars Count": F.floor(F.pow(self._uniform("stars"), -1.2) * stars_for_age) - 1,
            "Contributors Count": F.floor(F.pow(self._uniform("people"), -0.8)),
            "SCM type": F.lit("git"),
        }
        return SyntheticTable(self._projects.where(self._repository == F.col("project")), values)

    def _versions_table(self, releases: DataFrame) -> SyntheticTable:
        """Return the rows of `versions`. A project publishes a release a day."""
        values = {
            **self._values_that_name_project(),
            "ID": self._release_id,
            "Number": _version(F.col("release")),
            "Published Timestamp": _timestamp(self._created + F.col("release") * _SECONDS_PER_DAY),
        }
        return SyntheticTable(releases, values)

    def _dependencies_table(self, dependencies: DataFrame) -> SyntheticTable:
        """Return the rows of `dependencies`. A few old releases have a newline after their version."""
        has_newline = (self._uniform("newline") < 0.0005) & (F.col("release") == 1) & (self._release_count > 1)
        values = {
            **self._values_of_dependency(),
            **self._values_that_name_project(),
            "Version Number": F.when(has_newline, '"3.3.0\n"').otherwise(_version(F.col("release"))),
            "Version ID": self._release_id,
            "Dependency Name": self._target_name(),
            "Dependency Platform": F.when(self._quirk < 0.5, F.lower(self._platform)).otherwise(self._platform),
            "Optional Dependency": F.lit("false"),
        }
        return SyntheticTable(dependencies, values)

    def _manifests_table(self, dependencies: DataFrame) -> SyntheticTable:
        """Return the rows of `repository_dependencies`, which repeat those of each project's latest release."""
        values = {
            **self._values_of_dependency(),
            "Host Type": self._host,
            "Repository Name with Owner": self._repository_name,
            "Repository ID": self._repository_id,
            "Manifest Platform": F.lower(self._platform),
            "Manifest Filepath": F.lit("manifest"),
            "Manifest kind": F.lit("manifest"),
            "Dependency Project Name": self._target_name(),
        }
        is_in_manifest = (F.col("release") == self._release_count) & self._repository_id.isNotNull()
        return SyntheticTable(dependencies.where(is_in_manifest), values)

    def _values_of_project_and_repository(self) -> dict[str, Column]:
        """Return the fields that a project and its repository have in common."""
        return {
            "ID": self._id,
            "Created Timestamp": _timestamp(self._created),
            "Description": _pick(_DESCRIPTIONS, F.floor(self._uniform("words") * len(_DESCRIPTIONS))),
            "Language": self._language,
        }

    def _values_that_name_project(self) -> dict[str, Column]:
        """Return the fields that say which project a release belongs to."""
        return {"Platform": self._platform, "Project Name": self._name, "Project ID": self._id}

    def _values_of_dependency(self) -> dict[str, Column]:
        """Return the fields that both tables of dependencies have. The target's ID is right in 70%, and wrong in 1%."""
        project = F.col("project")
        right_id = F.col("target") * self._platform_count + project % self._platform_count + 1
        wrong_id = project + 2
        target_id = F.when(self._quirk > 0.3, right_id).when(self._quirk.between(0.29, 0.3), wrong_id)
        return {
            "ID": self._release_id * 512 + F.col("dependency"),  # 512 is above `_MOST_DEPENDENCIES`
            "Dependency Kind": F.when(self._quirk > 0.8, "development").otherwise("runtime"),
            "Dependency Requirements": self._requirement(),
            "Dependency Project ID": target_id,
        }

    def _requirement(self) -> Column:
        """Return the versions that a dependency accepts. One in five leads to an old release, if there is one."""
        any_release, first_release, first_three = self._requirements
        chance = self._uniform("requirement", per_dependency=True)
        return F.when(chance < 0.1, first_release).when(chance < 0.2, first_three).otherwise(any_release)

    def _target_name(self) -> Column:
        """Return the name that a dependency requires. In 1% no project has it, and on PyPI 9% have another spelling."""
        is_respelled = (self._quirk < 0.1) & (F.lower(self._platform) == "pypi")
        prefix = F.when(self._quirk < 0.01, "gone-").when(is_respelled, "Lib_").otherwise("lib-")
        return F.concat(prefix, F.col("target"))


def _pick(choices: Sequence[str], index: Column) -> Column:
    """Return the choice at an index, which wraps around."""
    return F.get(F.array(*map(F.lit, choices)), F.pmod(index, F.lit(len(choices))).cast("int"))


def _count_to(last: Column) -> Column:
    """Return a column that turns each row into one for each of the numbers from 1 to `last`."""
    return F.explode(F.sequence(F.lit(1), last))


def _timestamp(seconds: Column) -> Column:
    """Return a time in seconds since 1970 as the dump writes it."""
    return F.concat(F.timestamp_seconds(seconds).cast("string"), F.lit(" UTC"))


def _version(release: Column) -> Column:
    """Return the version of a release: 3.3.0, 3.6.0, 3.9.0, 3.12.0 and so on, whose order is not that of their text."""
    return F.concat(F.lit("3."), release * 3, F.lit(".0"))
