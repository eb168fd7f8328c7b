"""Inputs with versions: which release each dependency takes, and who installs an affected one."""

import json
import shutil

import igraph
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import vulnspark
from tests.registries import CARGO_RULES, LiteralRegistry, advisory, random_registry, release, write_index
from vulnspark import ecosystems
from vulnspark.sources.registry import cataloguing
from vulnspark.sources.registry.dependency_rows import follow_links

# The crates `readme` and `dependencies` have names that could be taken for a document and for a table of a dump.
SMALL = [
    *(release("zip", version) for version in ("0.1.0", "0.2.0", "0.2.1", "0.0.1-001")),
    release("zip", "0.2.2", yanked=True),
    release("web", "1.0.0", ["zip ^0.1"]),
    release("web", "2.0.0", ["zip ^0.2"]),
    release("ab_c", "1.0.0", ["web ^1"]),
    release("readme", "1.0.0", ["web ^1", "zip =0.1.0"]),
    release("dependencies", "1.0.0", ["web ^2", "zip ^9", "gone *", "ab_c ^0.51-old"]),
]


def write_json(path, *documents):
    path.write_text(json.dumps(documents))
    return path


def resolved_versions(run):
    """Return the version that each package's only dependency takes, by the dependent's name."""
    return run.table("requirements").set_index("name")["resolved"].to_dict()


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    advisories = write_json(
        folder / "osv.json",
        advisory("OLD", "zip", "introduced 0", "fixed 0.2.0"),
        advisory("NOTE", "web", "introduced 0", database_specific={"informational": "unmaintained"}),
    )
    return vulnspark.run(
        write_index(folder / "index", SMALL), folder / "run", advisories=advisories, models="none", budget=1
    )


def test_one_command_from_an_index_to_a_report(small):
    table = small.table("advisories").set_index("id")
    columns = ["k1", "k2", "any_steps", "any_version", "direct", "blocked", "no_fix", "unknown"]
    assert table.loc["OLD", columns].tolist() == [1, 2, 2, 4, 3, 1, 0, 1]
    assert table["informational"].dropna().to_dict() == {"NOTE": "unmaintained"}
    assert small.table("exposed").query("id == 'OLD'").drop(columns="id").to_numpy().tolist() == [
        ["readme", 1, "web zip", "readme@1.0.0 > zip@0.1.0"],
        ["ab_c", 2, "web", "ab_c@1.0.0 > web@1.0.0 > zip@0.1.0"],
    ]
    blockers = [["OLD", "web", "1.0.0", "^0.1", 1], ["OLD", "readme", "1.0.0", "=0.1.0", 0]]
    assert small.table("blockers").to_numpy().tolist() == blockers
    assert "types" not in small.tables
    with open(f"{small.path}/report.html", encoding="utf-8") as page:
        assert "web 1.0.0 requires ^0.1, which keeps the fix for OLD" in page.read()


def test_what_gives_no_release_is_listed(small):
    assert small.table("unresolved").fillna("").to_numpy().tolist() == [
        ["dependencies", "1.0.0", "ab_c", "^0.51-old", "unreadable requirement"],
        ["dependencies", "1.0.0", "gone", "*", "no such package"],
        ["dependencies", "1.0.0", "zip", "^9", "no release matches"],
        ["zip", "0.0.1-001", "", "", "unreadable version"],
    ]
    rows_read = small.table("accounts").query("outcome == 'read'").set_index("table")["rows"]
    assert rows_read["releases"] == len(SMALL)
    assert rows_read["dependencies"] == sum(len(line["deps"]) for line in SMALL)


def test_a_release_by_name(small):
    answer = vulnspark.impact(small, "zip@0.1.0", "pkg:cargo/zip@0.2.1", "zip@0.2.0", "zip", to="ab_c")
    assert list(answer["reach"]["any_steps"]) == [2, 2, 0, 4, 4]
    assert list(answer["chain"]["part"]) == ["ab_c@1.0.0", "web@1.0.0", "zip@0.1.0"]
    with pytest.raises(vulnspark.InputError, match=r"no release 7\.0\.0.*0\.2\.1"):
        vulnspark.impact(small, "zip@7.0.0")


@pytest.mark.parametrize("kind", ["zip", "xztar"])
def test_an_archive_with_broken_lines(tmp_path, kind):
    folder = write_index(tmp_path / "index", SMALL)
    lines = (folder / "3/w/web").read_text().splitlines()
    broken = [
        "{cut",
        "[1]",
        '{"name": "web"}',
        lines[0].replace('"deps": [', '"deps": [7, '),
        lines[0][:-1] + ', "features": {x}}',
    ]
    (folder / "3/w/web").write_text("\r\n".join([lines[1], *broken, "", *lines]), "utf-8-sig")
    archive = shutil.make_archive(tmp_path / "all", kind, tmp_path, "index")
    with pytest.raises(vulnspark.InputError, match="3/w/web, line 2: not a release in JSON"):
        vulnspark.ingest(archive, tmp_path / "run")
    run = vulnspark.ingest(archive, tmp_path / "run", max_malformed=50)
    assert list(run.table("rejected")["line"]) == [2, 3, 4, 5, 6]
    assert len(run.table("edges")) == 7
    with pytest.raises(vulnspark.InputError, match="--as-of needs the dates"):
        vulnspark.ingest(archive, tmp_path / "run", max_malformed=50, as_of="2020-01-01")


def literally_exposed(registry, package, fixed_blocker=None):
    """Return the fewest steps from each other crate to a release of `package` below 1.0.0, if it installs one.

    The release `fixed_blocker`, given as (name, version), is supposed to no longer depend on such a release.
    """

    def is_affected(name, version):
        return name == package and version < "1"

    def is_cut(dependent, dependency):
        is_blocker = (dependent["name"], dependent["vers"]) == fixed_blocker
        return is_blocker and is_affected(dependency["name"], dependency["vers"])

    exposed = {}
    for name in registry.latest.keys() - {package}:
        distances = [steps for installed, steps in registry.install(name, is_cut).items() if is_affected(*installed)]
        if distances:
            exposed[name] = min(distances)
    return exposed


@pytest.mark.parametrize(
    ("seed", "options"), [(0, {}), (1, {}), (2, {"as_of": "2019-06-01"}), (3, {"features": "none"})], ids=str
)
def test_random_registries_against_a_literal_recount(tmp_path, seed, options):
    releases = random_registry(seed, 20)
    registry = LiteralRegistry(releases, options.get("as_of", "9999"), with_features="features" not in options)
    run = vulnspark.ingest(write_index(tmp_path / "index", releases), tmp_path / "run", **options)
    latest_versions = {name: line["vers"] for name, line in registry.latest.items()}
    assert run.table("nodes").set_index("name")["version"].to_dict() == latest_versions

    # Each crate has an advisory, whose ID is the crate's name.
    advisories = [advisory(name, name, "introduced 0", "fixed 1.0.0") for name in registry.latest]
    answer = vulnspark.impact(run, advisories=write_json(tmp_path / "osv.json", *advisories))
    expected = {package: literally_exposed(registry, package) for package in registry.latest}
    assert answer["exposed"].set_index(["id", "name"])["steps"].to_dict() == {
        (package, name): steps for package, dependents in expected.items() for name, steps in dependents.items()
    }

    assert answer["blockers"]["frees"].max() > 0
    for blocker in answer["blockers"].itertuples():
        package = blocker.id
        still_exposed = literally_exposed(registry, package, (blocker.name, blocker.version))
        assert blocker.frees == len(expected[package]) - len(still_exposed)

        fixed = [line["vers"] for line in registry.installable if line["name"] == package and line["vers"] >= "1"]
        assert fixed
        for requirement in blocker.requirement.split(" and "):
            assert not any(
                CARGO_RULES.read_requirement(requirement).matches(CARGO_RULES.key(version)) for version in fixed
            )


def test_tables_of_releases(tmp_path):
    (tmp_path / "rows.csv").write_text(
        "package,version,dependency,requirement,kind,optional,resolved\n"
        'App,1.0,Foo_Lib,">=1,<2",,,\n'
        "App,1.0,pytest,,test,,\n"
        "App,1.0,extra,,,TRUE,\n"
        "old,1.0,foo.lib,>=1,,,1.10\n"
    )
    (tmp_path / "releases.csv").write_text(
        "package,version,published,yanked\n"
        "foo-lib,1.9,2020-01-01,\n"
        "foo-lib,1.10,2021-01-01,\n"
        "foo-lib,1.11,2021-02-01,true\n"
        "foo-lib,2.0,2022-01-01,\n"
        "app,1.0,2019-01-01,\n"
        "pytest,1,,\n"
    )
    options = {"format": "releases", "ecosystem": "pip", "releases": tmp_path / "releases.csv"}

    run = vulnspark.ingest(tmp_path / "rows.csv", tmp_path / "run", **options)
    assert resolved_versions(run) == {"App": "1.10", "old": "1.10"}

    run = vulnspark.ingest(tmp_path / "rows.csv", tmp_path / "run", as_of="2021-01-01", **options)
    assert resolved_versions(run) == {"App": "1.9"}
    assert run.table("nodes")[["name", "age"]].to_numpy().tolist() == [["App", 731], ["foo-lib", 366]]


def test_development_dependencies_count_only_for_the_package_itself(tmp_path):
    rows = [("a", "1.0.0", "b", "^1", "normal"), ("b", "1.0.0", "c", "^1", "dev"), ("c", "1.0.0", None, None, None)]
    frame = pd.DataFrame(rows, columns=["package", "version", "dependency", "requirement", "kind"])
    run = vulnspark.ingest(frame, tmp_path / "run", format="releases", ecosystem="npm", kinds="normal,dev")
    assert vulnspark.impact(run, "c")["reach"][["k1", "any_steps"]].to_numpy().tolist() == [[1, 1]]


def test_an_export_from_deps_dev(tmp_path):
    def row(name, dependency, version, depth):
        required = {"Name": dependency, "Version": version}
        return {"System": "GO", "Name": name, "Version": "v1.0.0", "Dependency": required, "MinimumDepth": depth}

    rows = [row("x/a", "x/b", "v1.0.0", 1), row("x/b", "x/c", "v0.1.0", 1), row("x/a", "x/c", "v0.1.0", 2)]
    run = vulnspark.ingest(write_json(tmp_path / "rows.json", *rows), tmp_path / "run", format="releases")
    assert vulnspark.impact(run, "x/c@v0.1.0")["reach"][["k1", "k2"]].to_numpy().tolist() == [[1, 2]]


def test_a_dump_with_versions_across_platforms(tmp_path):
    requirements = {"NPM": "^1.0.0", "NuGet": ">= 1.0.0", "Hex": "~> 1.0"}
    versions = ["Platform,Project Name,Number,Published Timestamp\n"]
    dependencies = ["Platform,Project Name,Version Number,Dependency Name,Dependency Requirements\n"]
    for platform, requirement in requirements.items():
        for name, version in [("app", "1.0.0"), ("lib", "1.0.0"), ("lib", "1.1.0"), ("lib", "2.0.0")]:
            versions.append(f"{platform},{name},{version},2020-01-02 00:00:00 UTC\n")
        dependencies.append(f"{platform},app,1.0.0,lib,{requirement}\n")
    folder = tmp_path / "dump"
    folder.mkdir()
    (folder / "versions-1.6.0-2020-01-12.csv").write_text("".join(versions))
    (folder / "dependencies-1.6.0-2020-01-12.csv").write_text("".join(dependencies))

    run = vulnspark.ingest(folder, tmp_path / "run", versions=True)
    assert resolved_versions(run) == {"npm:app": "1.1.0", "nuget:app": "1.0.0", "hex:app": "2.0.0"}
    for_nuget = advisory("A", "LIB", "introduced 0", "last_affected 1.0", ecosystem="NuGet")
    answer = vulnspark.impact(run, advisories=write_json(tmp_path / "osv.json", for_nuget))
    assert list(answer["exposed"]["name"]) == ["nuget:app"]


@pytest.mark.parametrize("level", ["repository", "package"])
def test_debians_versions(tmp_path, level):
    (tmp_path / "Packages").write_text(
        "Package: lib1\nSource: lib (1:2.0-1)\nVersion: 9\n\nPackage: app\nVersion: 1\nDepends: lib1\n"
    )
    fixes = {"OPEN": "1:2.0-1+deb12u1", "FIXED": "1:2.0-1~rc1", "EPOCH": "10", "ODD": "?"}
    documents = [
        advisory(name, "lib", "introduced 0", f"fixed {version}", ecosystem="Debian:12")
        for name, version in fixes.items()
    ]
    run = vulnspark.ingest(tmp_path / "Packages", tmp_path / "run", level=level)
    table = vulnspark.impact(run, advisories=write_json(tmp_path / "osv.json", *documents))["advisories"].set_index(
        "id"
    )
    assert table["k1"].to_dict() == {"OPEN": 1, "ODD": 1, "FIXED": 0, "EPOCH": 0}
    assert set(table["any_version"]) == {1}


def test_every_platforms_requirements_resolve_in_a_synthetic_dump(cli, tmp_path):
    platforms = [ecosystem.platform for ecosystem in ecosystems.KNOWN if ecosystem.versions.requirement] + ["hex"]
    options = ["--dependencies", 15_000, "--platform", ",".join(platforms)]
    assert cli("synth", "dump", "--out", tmp_path / "dump", *options)[0] == 0
    run = vulnspark.ingest(tmp_path / "dump", tmp_path / "run", versions=True)

    assert set(run.table("unresolved")["reason"]) == {"no such package"}
    requirements = run.table("requirements").dropna()
    assert set(requirements["name"].str.partition(":")[0]) == set(platforms)
    assert not run.table("parts")["root"].all()  # Some installs take old releases.


def ladder(steps):
    """Return a table of releases in which only `top` installs `low`, through a chain of old releases.

    The first release of each of the `steps` packages pins that of the next. Their second, which nobody installs, has
    twenty dependencies, and their latest has none.
    """
    rows = [("top", "1.0.0", "step0", "1.0.0"), ("low", "1.0.0", None, None)]
    for step in range(steps):
        rows.append((f"step{step}", "1.0.0", f"step{step + 1}" if step + 1 < steps else "low", "1.0.0"))
        rows += [(f"step{step}", "2.0.0", "step0", f">=1.0.0 <1.0.{patch}") for patch in range(1, 21)]
        rows.append((f"step{step}", "3.0.0", None, None))
    rows.append(("step0", "2.0.0", "low", "https://example.org/low.tgz"))
    return pd.DataFrame(rows, columns=["package", "version", "dependency", "requirement"])


def test_only_what_installs_reach_counts_against_the_drivers_limit(tmp_path):
    options = {"format": "releases", "ecosystem": "npm"}
    run = vulnspark.ingest(ladder(3), tmp_path / "run", driver_edges=5, **options)
    assert resolved_versions(run) == dict.fromkeys(["top", "step0", "step1", "step2"], "1.0.0")
    assert run.table("unresolved")[["name", "version", "reason"]].to_numpy().tolist() == [
        ["step0", "2.0.0", "unreadable requirement"]
    ]
    accounts = run.table("accounts").query("table == 'dependencies'").set_index("reason")["rows"]
    assert accounts["no fresh install takes its release"] == 60

    with pytest.raises(vulnspark.InputError, match=r"that fresh installs take have 5 dependencies.*a few platforms"):
        vulnspark.ingest(ladder(3), tmp_path / "run", driver_edges=4, **options)


def test_too_many_dependencies_of_latest_releases_are_refused_before_any_is_resolved(monkeypatch, tmp_path):
    monkeypatch.delattr(cataloguing, "resolve")
    with pytest.raises(vulnspark.InputError, match="latest releases alone have 8 dependencies"):
        vulnspark.ingest(write_index(tmp_path / "index", SMALL), tmp_path / "run", driver_edges=7)


@pytest.mark.parametrize("max_driver_links", [0, 25, 1000])
def test_links_lead_to_the_same_releases_on_the_engine_and_on_the_driver(ledger, max_driver_links):
    rng = np.random.default_rng(max_driver_links)
    is_latest = np.arange(40) < 5
    links = np.column_stack([rng.integers(0, 40, 60), rng.integers(5, 40, 60)]).astype(np.int32)
    graph = igraph.Graph(40, links.tolist(), directed=True)
    expected = {release for latest in range(5) for release in graph.subcomponent(latest, "out")}
    assert 10 < len(expected) < 40

    frame = ledger.scratch.upload(pa.table({"release": links[:, 0], "older_release": links[:, 1]}))
    assert set(np.flatnonzero(follow_links(frame, is_latest, ledger.scratch, max_driver_links))) == expected


def test_what_a_dated_registry_stores_grows_with_its_releases_and_not_with_their_square(tmp_path):
    days = pd.date_range("2020-01-01", periods=200).strftime("%Y-%m-%dT00:00:00Z")
    releases = [release("lib", f"1.{minor}.0", pubtime=day) for minor, day in enumerate(days)]
    releases += [release("app", f"1.{minor}.0", [f"lib ^1.{minor}"], pubtime=day) for minor, day in enumerate(days)]
    run = vulnspark.ingest(write_index(tmp_path / "index", releases), tmp_path / "run")
    assert max(table.rows for table in run._reader().tables.values()) == len(releases)

    vulnspark.history(run, dates=["2020-01-01", "2020-03-01"], budget=1, steps=1)
    assert list(run.table("history")["edges"]) == [0, 1]
    with pytest.raises(vulnspark.InputError, match=r"This run has 200, and --driver-edges allows 199\. Ingest one"):
        vulnspark.history(run, driver_edges=199)


def test_a_line_of_a_future_schema_is_ignored_whatever_it_holds(tmp_path):
    releases = [
        release("zip", "1.0.0"),
        release("web", "1.0.0", ["zip ^1", {"name": "log", "req": "^1", "registry": "https://example.org/index"}], v=2),
        release("web", "1.0.0", v=3),
        release("web", "2.0.0", v=99) | {"deps": {"zip": 1}},
        release("log", "1.0.0"),
    ]
    run = vulnspark.ingest(write_index(tmp_path / "index", releases), tmp_path / "run")
    assert run.table("edges")[["source", "target"]].to_numpy().tolist() == [["web", "zip"]]
    assert run.table("accounts").set_index("reason").loc["a schema that Cargo does not know", "rows"] == 2
    assert list(run.table("unresolved")["dependency"]) == ["log (from https://example.org/index)"]
