"""Synthetic dumps with the real one's layout and quirks. Every value is a hash of the seed and the row."""

from contextlib import ExitStack

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch
from vulnspark.rundir.location import Location

RELEASE = "1.6.0-2020-01-12"
ROWS_PER_PROJECT = 45
_TOPICS = 20
_PROJECTS_AT_ONCE = 100_000
_PROJECT_TIMES = "Created Timestamp,Updated Timestamp"
HEADERS = {
    "projects": (
        f"ID,Platform,Name,{_PROJECT_TIMES},Description,Keywords,Homepage URL,Licenses,Repository URL,Versions Count,"
        "SourceRank,Latest Release Publish Timestamp,Latest Release Number,Package Manager ID,Dependent Projects Count,"
        "Language,Status,Last synced Timestamp,Dependent Repositories Count,Repository ID"
    ),
    "repositories": (
        f"ID,Host Type,Name with Owner,Description,Fork,{_PROJECT_TIMES},Last pushed Timestamp,Homepage URL,Size,"
        "Stars Count,Language,Issues enabled,Wiki enabled,Pages enabled,Forks Count,Mirror URL,Open Issues Count,"
        "Default branch,Watchers Count,UUID,Fork Source Name with Owner,License,Contributors Count,Readme filename,"
        "Changelog filename,Contributing guidelines filename,License filename,Code of Conduct filename,"
        "Security Threat Model filename,Security Audit filename,Status,Last Synced Timestamp,SourceRank,Display Name,"
        "SCM type,Pull requests enabled,Logo URL,Keywords"
    ),
    "versions": f"ID,Platform,Project Name,Project ID,Number,Published Timestamp,{_PROJECT_TIMES}",
    "dependencies": (
        "ID,Platform,Project Name,Project ID,Version Number,Version ID,Dependency Name,Dependency Platform,"
        "Dependency Kind,Optional Dependency,Dependency Requirements,Dependency Project ID"
    ),
    "repository_dependencies": (
        "ID,Host Type,Repository Name with Owner,Repository ID,Manifest Platform,Manifest Filepath,Git branch,"
        "Manifest kind,Optional,Dependency Project Name,Dependency Requirements,Dependency Kind,Dependency Project ID"
    ),
}
_DESCRIPTIONS = ("A library", '"A ""tidy"", small library"', "Ends in a backslash \\", "Größe und 速度", '""')
_LANGUAGES = {"pypi": "Python", "npm": "JavaScript", "cargo": "Rust", "maven": "Java", "rubygems": "Ruby"}


def write_synthetic_dump(scratch: Scratch, out: Location, dependencies: int, platforms: list[str], seed: int) -> int:
    """Write the five tables, a run of projects at a time and in the order of their IDs. Returns how many projects."""
    count = max(dependencies // ROWS_PER_PROJECT, 2 * len(platforms))
    with ExitStack() as stack:
        paths = {table: stack.enter_context((out / f"{table}-{RELEASE}.csv").creating()) for table in HEADERS}
        files = {table: stack.enter_context(path.open("wb")) for table, path in paths.items()}
        for table, file in files.items():
            file.write(HEADERS[table].encode() + b"\n")
        for first in range(0, count, _PROJECTS_AT_ONCE):
            projects = scratch.spark.range(first, min(count, first + _PROJECTS_AT_ONCE), 1, scratch.engine.cores)
            for table, (frame, fields) in _Ecosystem(projects.toDF("p"), count, platforms, seed).tables().items():
                columns = HEADERS[table].replace("SourceRank,Display", "SourceRank,Host Type,Display").split(",")
                values = (F.coalesce(fields.get(name, F.lit("")).cast("string"), F.lit("")) for name in columns)
                line = F.concat(F.concat_ws(",", *values), F.lit("\n"))
                saved = scratch.save(frame.select(fields["ID"].alias("id"), line.alias("line")))
                for lines in saved.arrow().sort_by("id")["line"].chunks:
                    files[table].write(
                        pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer()
                    )
                saved.folder.delete()
    return count


class _Ecosystem:
    """Project p is on platform p % platforms. It depends on older ones, mostly the oldest and those of its topic."""

    def __init__(self, projects: DataFrame, count: int, platforms: list[str], seed: int) -> None:
        self.projects, self.count, self.platforms, self.seed = projects, count, platforms, seed

    def uniform(self, purpose: str, *keys: str) -> Column:
        return (F.pmod(F.xxhash64(F.lit(self.seed), F.lit(purpose), *(keys or ("p",))), F.lit(2**40)) + 0.5) / 2**40

    def pick(self, choices: list[str] | tuple[str, ...], index: Column) -> Column:
        return F.get(F.array(*map(F.lit, choices)), F.pmod(index, F.lit(len(choices))).cast("int"))

    def tables(self) -> dict[str, tuple[DataFrame, dict[str, Column]]]:
        p, u, pick, platforms = F.col("p"), self.uniform, self.pick, len(self.platforms)
        platform, position = pick(self.platforms, p), F.floor(p / platforms)
        language = pick([_LANGUAGES.get(name.lower(), "C") for name in self.platforms], p)
        releases = F.floor(u("releases") * 7).cast("int") + 1
        created = 1_300_000_000 + F.floor(p * (270_000_000 / self.count))
        # One project in twenty shares the repository of the one before it, and one in fifty has none.
        home = F.when(position % 20 == 19, p - platforms).otherwise(p)
        repository = F.when(position % 50 != 25, home + 1)
        path = F.concat(F.lit("owner"), home % 9973, F.lit("/repo"), home)
        host = F.when(u("host") < 0.03, "GitLab").otherwise("GitHub")
        name, description = F.concat(F.lit("lib-"), position), pick(_DESCRIPTIONS, F.floor(u("words") * 5))

        def time(seconds: Column) -> Column:
            return F.concat(F.timestamp_seconds(seconds).cast("string"), F.lit(" UTC"))

        def number(release: Column) -> Column:
            return F.concat(F.lit("3."), release * 3, F.lit(".0"))

        versions = self.projects.withColumn("v", F.explode(F.sequence(F.lit(1), releases)))
        needs = F.least(F.floor(7.5 * F.pow(u("needs"), -0.6) - 6.5), F.lit(400)).cast("int")  # mean 11.25
        wanting = versions.where(position > 0).withColumn("d", F.explode(F.sequence(F.lit(1), needs)))
        older = F.floor(position * F.pow(u("target", "p", "d"), 4))
        topical = F.floor(older / _TOPICS) * _TOPICS + position % _TOPICS
        wanting = wanting.withColumn(
            "t", F.when((u("topic", "p", "d") < 0.7) & (topical < position), topical).otherwise(older)
        )
        quirk, target = u("quirk", "p", "d"), F.col("t")
        spelling = (
            F.when(quirk < 0.01, "gone-").when((quirk < 0.1) & (F.lower(platform) == "pypi"), "Lib_").otherwise("lib-")
        )
        wanted = F.concat(spelling, target)
        wanted_id = F.when(quirk > 0.3, target * platforms + p % platforms + 1).when(quirk.between(0.29, 0.3), p + 2)
        version_id, newline = p * 8 + F.col("v"), (u("newline") < 0.0005) & (F.col("v") == 1) & (releases > 1)
        shared = {
            "ID": version_id * 512 + F.col("d"),
            "Dependency Kind": F.when(quirk > 0.8, "development").otherwise("runtime"),
            "Dependency Requirements": F.when(quirk > 0.95, '">= 1.2, < 2"').otherwise("^1.2.0"),
            "Dependency Project ID": wanted_id,
        }
        project = {"Platform": platform, "Project Name": name, "Project ID": p + 1}
        described = {"ID": p + 1, "Created Timestamp": time(created), "Description": description, "Language": language}
        return {
            "projects": (
                self.projects,
                described
                | {
                    "Platform": platform,
                    "Name": name,
                    "Versions Count": releases,
                    "Latest Release Number": F.when(u("latest") > 0.05, number(releases)),
                    "Repository ID": repository,
                },
            ),
            "repositories": (
                self.projects.where(home == p),
                described
                | {
                    "Host Type": host,
                    "Name with Owner": path,
                    "Homepage URL": F.when(u("homepage") < 0.001, '"https://example.org/\nhome"'),
                    "Size": F.floor(F.exp(u("size") * 11)) - 1,
                    "Stars Count": F.floor(F.pow(u("stars"), -1.2) * F.pow(self.count / (p + 1), 0.5)) - 1,
                    "Contributors Count": F.floor(F.pow(u("people"), -0.8)),
                    "SCM type": F.lit("git"),
                },
            ),
            "versions": (
                versions,
                project
                | {
                    "ID": version_id,
                    "Number": number(F.col("v")),
                    "Published Timestamp": time(created + F.col("v") * 86_400),
                },
            ),
            "dependencies": (
                wanting,
                shared
                | project
                | {
                    "Version Number": F.when(newline, '"3.3.0\n"').otherwise(number(F.col("v"))),
                    "Version ID": version_id,
                    "Dependency Name": wanted,
                    "Dependency Platform": F.when(quirk < 0.5, F.lower(platform)).otherwise(platform),
                    "Optional Dependency": F.lit("false"),
                },
            ),
            "repository_dependencies": (
                wanting.where((F.col("v") == releases) & repository.isNotNull()),
                shared
                | {
                    "Host Type": host,
                    "Repository Name with Owner": path,
                    "Repository ID": repository,
                    "Manifest Platform": F.lower(platform),
                    "Manifest Filepath": F.lit("manifest"),
                    "Manifest kind": F.lit("manifest"),
                    "Dependency Project Name": wanted,
                },
            ),
        }
