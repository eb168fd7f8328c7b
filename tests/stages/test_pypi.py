"""PyPI's metadata in each of its layouts, and what pip would install from it."""

import gzip
import json
import random
import sqlite3
from contextlib import closing

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from packaging.version import Version

import vulnspark
from tests.registries import advisory, installed_labels, installs_of


def release(name, version, *requirements, **other_columns):
    return {"name": name, "version": version, "requires_dist": list(requirements), **other_columns}


def write_lines(path, rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


def ingest(tmp_path, rows, **options):
    return vulnspark.ingest(write_lines(tmp_path / "pypi.jsonl", rows), tmp_path / "run", **options)


def counts_by_reason(run, table):
    accounts = run.table("accounts")
    return accounts[accounts["table"] == table].groupby("reason")["rows"].sum().to_dict()


SMALL = [
    release("App", "1.0", "Web_Kit[Fast.IO] (<2)", 'colour; sys_platform == "win32"', "zipp; python_version < '3.10'"),
    release("web-kit", "1.0", 'web-kit[default] ; extra == "fast_io"', 'loop<2; extra == "default"'),
    release("web-kit", "2.0", 'zipp; extra == "default"'),
    release("loop", "1.0"),
    release("loop", "1.5", requires_python=">=3.13"),
    release("loop", "2.0"),
    release("colour", "1.0"),
    release("zipp", "1.0"),
]
INSTALL_OF_APP = ["loop@1.0", "web-kit@1.0"]
SMALL_FRAME = pd.DataFrame(SMALL)


def write_sqlite(path, projects, urls=None):
    with closing(sqlite3.connect(path)) as database:
        as_text = projects.assign(requires_dist=[json.dumps(names or None) for names in projects["requires_dist"]])
        as_text.assign(platform="UNKNOWN").to_sql("projects", database, index_label="id")
        if urls is not None:
            pd.DataFrame(urls, columns=["project_id", "url", "upload_time"]).to_sql("urls", database, index=False)
        database.commit()
    return path


def write_gzipped_sqlite(path):
    path.write_bytes(gzip.compress(write_sqlite(path, SMALL_FRAME).read_bytes()))


def write_parquet_with_wrapped_lists(path):
    wrapped = [{"list": [{"element": text} for text in row["requires_dist"]]} for row in SMALL]
    pq.write_table(pa.Table.from_pandas(SMALL_FRAME.assign(requires_dist=wrapped)), path)


LAYOUTS = {
    "Parquet": SMALL_FRAME.to_parquet,
    "Parquet with wrapped lists": write_parquet_with_wrapped_lists,
    "JSON Lines": lambda path: write_lines(path, SMALL),
    "JSON Lines with a long description": lambda path: write_lines(
        path, [{"metadata_version": "2.1", "description": "x" * 600_000} | row for row in SMALL]
    ),
    "a JSON array": lambda path: path.write_text(json.dumps(SMALL, indent=2)),
    "CSV from pandas": SMALL_FRAME.to_csv,
    "CSV with JSON": SMALL_FRAME.assign(requires_dist=SMALL_FRAME["requires_dist"].map(json.dumps)).to_csv,
    "SQLite": lambda path: write_sqlite(path, SMALL_FRAME),
    "SQLite in gzip": write_gzipped_sqlite,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_detected(tmp_path, layout):
    LAYOUTS[layout](tmp_path / "metadata")
    run = vulnspark.ingest(tmp_path / "metadata", tmp_path / "run")
    assert installed_labels(run)["App"] == INSTALL_OF_APP
    rows_read = run.table("accounts").query("outcome == 'read'").set_index("table")["rows"]
    assert (rows_read["releases"], rows_read["dependencies"]) == (len(SMALL), 6)


@pytest.mark.parametrize(
    ("options", "title", "installs"),
    [
        ({"python": "3.9"}, "CPython 3.9 on Linux", [*INSTALL_OF_APP, "zipp@1.0"]),
        ({"python": "3.13", "os": "windows"}, "CPython 3.13 on Windows", ["colour@1.0", "loop@1.5", "web-kit@1.0"]),
    ],
)
def test_the_target_decides_and_is_named(cli, tmp_path, options, title, installs):
    assert installed_labels(ingest(tmp_path, SMALL, **options))["App"] == installs
    assert title in cli("impact", tmp_path / "run", "loop")[1]


@pytest.mark.parametrize("python", [3.1, "three", "3"])
def test_an_unclear_version_of_python_is_refused(tmp_path, python):
    with pytest.raises(vulnspark.InputError, match="python"):
        ingest(tmp_path, SMALL, python=python)


def test_the_file_that_speaks_for_a_release(tmp_path):
    def file(name, version, filename, *requirements, day=9):
        packagetype = {"whl": "bdist_wheel", "egg": "bdist_egg"}.get(filename[-3:], "sdist")
        time = f"2020-01-0{day} 10:00:00.5 UTC"
        return release(name, version, *requirements, filename=filename, packagetype=packagetype, upload_time=time)

    rows = [
        file("both", "1", "both-1.tar.gz", "a", day=2),
        file("both", "1", "both-1-py2.py3-none-any.whl", "b"),
        file("both", "1", "both-1-cp312-cp312-manylinux_2_17_x86_64.manylinux2014_x86_64.whl", "c"),
        file("both", "1", "both-1-cp312-cp312-win_amd64.whl", "a"),
        file("built", "1", "built-1.tar.gz"),
        file("built", "1", "built-1-cp38-cp38-macosx_11_0_arm64.whl", "a"),
        file("built", "2", "built-2-cp313-abi3-manylinux_2_17_x86_64.whl", "b"),
        file("built", "3", "built-3-py3.12.egg", "c"),
        file("a", "1", "a-1.tar.gz"),
        file("b", "1", "b-1-py3-none-any.whl"),
        file("c", "1", "c-1-cp38-abi3-manylinux1_x86_64.whl"),
    ]
    run = ingest(tmp_path, rows)
    assert {name: taken for name, taken in installed_labels(run).items() if taken} == {
        "both": ["c@1"],
        "built": ["a@1"],
    }
    assert run.table("releases").set_index("name").loc["both", "published"].day == 2
    counts = counts_by_reason(run, "releases")
    assert counts["another file of the same release"] == 4
    assert counts["no file for the target"] == 2
    assert counts["no metadata says what it depends on"] == 1
    [warning] = run.warnings
    assert "no metadata for 1 of the 5 releases that installs take, such as a 1." in warning


def test_dates_and_files_come_from_the_second_table_of_an_sqlite_file(tmp_path):
    rows = [release("app", "1", "lib"), release("lib", "1"), release("lib", "2"), release("lib", "3")]
    projects = pd.DataFrame([*rows, release("lib", "4"), release("old", "1")]).assign(yanked=[0, 0, 0, 1, 0, 0])
    urls = [
        (0, "https://example.org/a/app-1-py3-none-any.whl", "2020-01-01T00:00:00.000000Z"),
        (1, "https://example.org/b/lib-1.tar.gz", "2020-01-02T00:00:01.000000Z"),
        (1, "https://example.org/c/lib-1-py3-none-any.whl", "2020-01-02T00:00:00.000000Z"),
        (2, "https://example.org/d/lib-2.tar.gz", "2021-01-01T00:00:00.000000Z"),
        (3, "https://example.org/e/lib-3.tar.gz", "2022-01-01T00:00:00.000000Z"),
    ]
    database = write_sqlite(tmp_path / "pypi-data.sqlite", projects, urls)
    run = vulnspark.ingest(database, tmp_path / "run")
    assert installed_labels(run) == {"app": ["lib@2"], "lib": [], "old": []}
    assert counts_by_reason(run, "releases")["no metadata says what it depends on"] == 2
    assert installed_labels(vulnspark.ingest(database, tmp_path / "then", as_of="2020-06-01"))["app"] == ["lib@1"]


def test_another_database_or_a_damaged_one_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE edges (source, target)")
    with pytest.raises(vulnspark.InputError, match="without a table `projects`"):
        vulnspark.ingest(tmp_path / "other.db", tmp_path / "run")
    whole = write_sqlite(tmp_path / "cut.db", SMALL_FRAME).read_bytes()
    (tmp_path / "cut.db").write_bytes(whole[: len(whole) // 3])
    with pytest.raises(vulnspark.InputError, match="truncated or damaged"):
        vulnspark.ingest(tmp_path / "cut.db", tmp_path / "run")


def test_what_cannot_be_read_is_listed(tmp_path):
    requirements = [
        "lib @ https://example.org/lib.zip;v=1",
        "lib @ https://example.org/lib.zip ; os_name == 'nt'",
        "git+https://example.org/lib.git",
        "lib >=1<2",
        "lib; python_version >",
        "git",
    ]
    rows = [release("app", "1", *requirements), release("lib", "1"), release("git", "1")]
    run = ingest(tmp_path, [*rows, release("odd", "1") | {"requires_dist": 7}], max_malformed=50)
    assert installed_labels(run)["app"] == ["git@1"]
    assert sorted(run.table("unresolved")["reason"]) == ["no such package", *["unreadable requirement"] * 3]
    assert list(run.table("rejected")["reason"]) == ["requires_dist is not a list of requirements"]


def test_a_package_for_other_targets_is_not_called_missing(tmp_path):
    rows = [release("app", "1", "New_Lib", "win", "lib"), release("new-lib", "1", requires_python=">=3.13")]
    run = ingest(tmp_path, [*rows, release("win", "1", filename="win-1-py3-none-win_amd64.whl"), release("lib", "1")])
    assert list(run.table("unresolved")["reason"]) == ["no release for this Python and system"] * 2


def test_one_version_satisfies_all_that_a_release_says_of_a_package(tmp_path):
    rows = [
        release("both", "1", "numpy (<3)", "NumPy>=1; python_version >= '3.10'", "numpy>=3; os_name == 'nt'", "numpy"),
        release("ml", "1", "numpy<3", "numpy[fast]!=2; extra == 'x'"),
        release("app", "1", "ml[x]"),
        *(release("numpy", version, "blas; extra == 'fast'") for version in "123"),
        release("blas", "1"),
    ]
    installs = installed_labels(ingest(tmp_path, rows))
    assert installs["both"] == installs["ml"] == ["numpy@2"]
    assert installs["app"] == ["blas@1", "ml@1", "numpy@1", "numpy@2"]  # Only the extra's own line is narrowed by both.


def test_only_a_pin_takes_a_yanked_release(tmp_path):
    rows = [release("pin", "1", "lib==2"), release("range", "1", "lib>=1"), release("prefix", "1", "lib==2.*")]
    run = ingest(tmp_path, [*rows, release("lib", "1"), release("lib", "2", yanked=True)])
    assert installed_labels(run) == {"pin": ["lib@2"], "range": ["lib@1"], "prefix": [], "lib": []}


def test_advisories_blockers_and_history_follow_extras(tmp_path):
    rows = [row | {"upload_time": "2021-06-01" if row["name"] == "App" else "2020-06-01"} for row in SMALL]
    flaw = advisory("FLAW", "LOOP", "introduced 0", "fixed 2.0", ecosystem="PyPI")
    (tmp_path / "osv.json").write_text(json.dumps(flaw))
    options = {"advisories": tmp_path / "osv.json", "models": "none", "budget": 1}
    run = vulnspark.run(write_lines(tmp_path / "pypi.jsonl", rows), tmp_path / "run", **options)
    assert list(run.table("exposed")["name"]) == ["App"]
    assert run.table("blockers").to_numpy().tolist() == [["FLAW", "web-kit", "1.0", '<2; extra == "default"', 1]]
    assert "CPython 3.12 on Linux" in (tmp_path / "run/report.html").read_text("utf-8")

    history = vulnspark.history(run, dates=["2021-01-01", "2022-01-01"], budget=1, steps=2).table("history")
    assert list(history.query("k == 2")["mean"]) == pytest.approx([0, 2 / 5])


def test_a_fix_that_is_only_in_a_prerelease_has_no_blockers(tmp_path):
    run = ingest(tmp_path, [release("app", "1", "lib"), release("lib", "1"), release("lib", "2a1")])
    (tmp_path / "osv.json").write_text(json.dumps(advisory("F", "lib", "introduced 0", "fixed 1.1", ecosystem="PyPI")))
    answer = vulnspark.impact(run, advisories=tmp_path / "osv.json")
    assert answer["advisories"][["k1", "blocked", "no_fix"]].to_numpy().tolist() == [[1, 0, 1]]


MARKERS = [
    *[None] * 5,
    "python_version < '3.9'",
    "'3.9' <= python_version",
    "sys_platform == 'linux' and extra == 'default'",
    "extra == 'Big_One' or extra == 'default'",
    "extra == 'big-one'",
    "os_name == 'nt' and extra == 'big.one'",
]
ENVIRONMENT = {"python_version": "3.12", "sys_platform": "linux", "os_name": "posix"}


def random_releases(seed):
    rng = random.Random(seed)
    names = [f"pack-{number}" for number in range(20)]

    def requirement(of):
        name = rng.choice([name for name in names if name != of]).replace("-", rng.choice("-_."))
        extras = rng.choice(["", "", "[default]", "[BIG_ONE]", "[big-one, default]"])
        versions = rng.choice(["", ">=1", "<2", " (==1.0)", "~=1.0", "!=2.0", ">=3.0rc1", "==1.*"])
        marker = rng.choice(MARKERS)
        return name + extras + versions + (f" ; {marker}" if marker else "")

    return [
        release(
            name,
            version,
            *(requirement(name) for _ in range(rng.randint(0, 4))),
            requires_python=rng.choice([None, None, ">=3.8", "<3.10"]),
        )
        for name in names
        for version in rng.sample(["0.9", "1.0", "1.1", "2.0", "3.0rc1"], 3)
    ]


def literal_installs(releases):
    """Return what each package installs, by asking `packaging` about one requirement at a time."""
    usable = [row for row in releases if "3.12.0" in SpecifierSet(row["requires_python"] or "")]

    def best(name, specifier):
        rows = {Version(row["version"]): row for row in usable if row["name"] == canonicalize_name(name)}
        return rows.get(max(specifier.filter(rows), default=None))

    def holds(required, extra):
        return not required.marker or required.marker.evaluate(ENVIRONMENT | {"extra": extra})

    installs = {}
    for name in {row["name"] for row in usable}:
        root = best(name, SpecifierSet())
        reached = [(root, "")]
        for row, extra in reached:  # the list grows as the search goes on
            stated = [Requirement(text) for text in row["requires_dist"]]
            for required in stated:
                specifier = required.specifier
                for other in stated:
                    if canonicalize_name(other.name) == canonicalize_name(required.name) and holds(other, ""):
                        specifier &= other.specifier
                taken = best(required.name, specifier)
                if taken and holds(required, extra):
                    reached += [(taken, asked) for asked in ("", *required.extras) if (taken, asked) not in reached]
        installs[name] = {(row["name"], row["version"]) for row, _ in reached if row is not root}
    return installs


@pytest.mark.parametrize("seed", range(3))
def test_random_metadata_against_a_literal_install(tmp_path, seed):
    releases = random_releases(seed)
    assert installs_of(ingest(tmp_path, releases)) == literal_installs(releases)


def test_a_table_of_releases_gives_the_same_installs(tmp_path):
    releases = random_releases(3)
    rows = []
    for row in releases:
        for required in map(Requirement, row["requires_dist"]):
            name = required.name + (f"[{','.join(required.extras)}]" if required.extras else "")
            kind = str(required.marker or "runtime")
            rows.append((row["name"], row["version"], name, str(required.specifier), kind, bool(required.marker)))
    frame = pd.DataFrame(rows, columns=["package", "version", "dependency", "requirement", "kind", "optional"])
    pd.DataFrame(releases).to_csv(tmp_path / "releases.csv")
    options = {"format": "releases", "ecosystem": "pypi", "releases": tmp_path / "releases.csv", "kinds": "runtime"}
    assert installs_of(vulnspark.ingest(frame, tmp_path / "run", **options)) == literal_installs(releases)
