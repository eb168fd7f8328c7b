"""What each package manager makes of a dependency, beyond the syntax of its requirement."""

import json

import pandas as pd
import pytest

import vulnspark
from tests.registries import advisory, installed_labels


def ingest(tmp_path, ecosystem, dependencies, releases, **options):
    """Ingest two CSV tables. The dependencies are given without their header."""
    (tmp_path / "dependencies.csv").write_text("package,version,dependency,requirement,kind,optional\n" + dependencies)
    (tmp_path / "releases.csv").write_text(releases)
    options |= {"format": "releases", "ecosystem": ecosystem, "releases": tmp_path / "releases.csv"}
    return vulnspark.ingest(tmp_path / "dependencies.csv", tmp_path / "run", **options)


def write_advisory(tmp_path, package, fixed, ecosystem):
    path = tmp_path / "osv.json"
    path.write_text(json.dumps(advisory("FLAW", package, "introduced 0", f"fixed {fixed}", ecosystem=ecosystem)))
    return path


NPM_RELEASES = """\
package,version,latest,deprecated,published
lint,1.4.0,true,,2021-01-01
lint,1.3.0,,,2020-01-01
lint,1.9.0,,,2022-01-01
lint,1.10.0,,Use 2 instead,2022-01-01
lint,2.0.0,,true,2022-01-01
@my/old,1.0.0,,false,2020-01-01
@my/old,2.0.0,2.0.0,true,2020-01-01
beta,1.0.0-rc.1,,,2020-01-01
"""
NPM_TAKEN = {
    "lint,^1.0.0,,": ["lint@1.4.0"],
    "lint,>=1.5.0,,": ["lint@1.9.0"],
    "lint,^2,,": ["lint@2.0.0"],
    "@my/old,*,,": ["@my/old@1.0.0"],
    "@my/old,latest,,": ["@my/old@2.0.0"],
    "beta,,,": ["beta@1.0.0-rc.1"],
    "lint,npm:@my/old@^2,,": ["@my/old@2.0.0"],
    "other,npm:lint,,": ["lint@1.4.0"],
    "lint,1.3.0,optionalDependencies,": ["lint@1.3.0"],
    "lint,1.3.0,runtime,true": ["lint@1.3.0"],
    "lint,1.3.0,peer,": ["lint@1.3.0"],
    "lint,1.3.0,peer,true": [],
    "lint,1.3.0,dev,true": [],
}


def test_npm(tmp_path):
    dependencies = "".join(f"app{number},1.0.0,{row}\n" for number, row in enumerate(NPM_TAKEN))
    run = ingest(tmp_path, "npm", dependencies, NPM_RELEASES)
    installs = installed_labels(run)
    assert {row: installs[f"app{number}"] for number, row in enumerate(NPM_TAKEN)} == NPM_TAKEN
    assert list(run.table("nodes").set_index("name").loc[["lint", "@my/old"], "version"]) == ["1.4.0", "2.0.0"]


def test_a_history_obeys_the_tag_once_its_release_exists(tmp_path):
    releases = NPM_RELEASES + "app,1.0.0,,,2020-01-01\n"
    run = ingest(tmp_path, "npm", "app,1.0.0,lint,^1,,\nlint,1.4.0,beta,*,,\n", releases)
    history = vulnspark.history(run, dates=["2020-06-01", "2023-01-01"], budget=1, steps=2).table("history")
    assert list(history.query("k == 2")["mean"]) == pytest.approx([1 / 4, 3 / 4])


def test_maven(tmp_path):
    dependencies = """\
g:app,1,${project.groupId}:web,[${pom.version}],compile,
g:app,1,g:core,${project.parent.version},runtime,
g:app,1,x:json,${json.version},compile,
g:app,1,x:bom,1,import,
g:web,1,x:servlet,1,provided,
g:web,1,x:servlet,1,system,
g:web,1,x:servlet,1,compile,true
"""
    releases = "package,version\ng:web,2\ng:core,1\ng:core,2\nx:json,1\nx:json,2\nx:servlet,1\nx:bom,1\n"
    for options in ({}, {"kinds": "compile,runtime,provided"}):
        run = ingest(tmp_path, "maven", dependencies, releases, **options)
        assert installed_labels(run)["g:app"] == ["g:core@1", "g:web@1", "x:json@2"]
    [warning] = run.warnings
    assert "as when g:app 1 requires x:json ${json.version}" in warning
    table = vulnspark.impact(run, advisories=write_advisory(tmp_path, "x:json", "2", "Maven"))["advisories"]
    assert table[["k1", "unknown"]].to_numpy().tolist() == [[0, 1]]


def test_go(tmp_path):
    old, new = "v0.0.0-20200101000000-aaaaaaaaaaaa", "v0.0.0-20210101000000-bbbbbbbbbbbb"
    after_tag = "v2.1.1-0.20210101000000-cccccccccccc+incompatible"
    dependencies = f"app,v1.0.0,net,{new},,\napp,v1.0.0,sys,{after_tag},,\nnet,{old},text,v1.0.0,,\n"
    run = ingest(tmp_path, "go", dependencies, "package,version,yanked\ntext,v1.0.0,true\ntext,v1.0.1,\n")
    installs = installed_labels(run)
    assert installs["app"] == [f"net@{new}", f"sys@{after_tag}"]
    assert installs["net"] == ["text@v1.0.0"]
    [warning] = run.warnings
    assert "no metadata for 2 of" in warning
    assert "age" not in run.table("nodes")


def test_a_pseudo_version_is_dated_by_its_commit(tmp_path):
    commit = "v0.0.0-20200101000000-aaaaaaaaaaaa"
    releases = "package,version,published\napp,v1.0.0,2020-02-01\n"
    run = ingest(tmp_path, "go", f"app,v1.0.0,net,{commit},,\n", releases, as_of="2020-03-01")
    assert installed_labels(run)["app"] == [f"net@{commit}"]


def test_packagist(tmp_path):
    dependencies = """\
a/app,v1.0.0,a/core,self.version,,
a/app,v1.0.0,a/log,dev-main#abc123 as 9.0|2.x-dev || ^1.0,,
a/app,v1.0.0,php,>=8,,
a/app,v1.0.0,ext-json,*,,
a/app,v1.0.0,a/old,*,conflict,
"""
    releases = "package,version\na/core,1.0.0\na/core,1.1.0\na/log,1.0.0\na/log,1.1.0-beta1\na/log,2.0.0\na/old,1\n"
    run = ingest(tmp_path, "packagist", dependencies, releases)
    assert installed_labels(run)["a/app"] == ["a/core@1.0.0", "a/log@1.0.0"]
    assert run.table("unresolved").empty


def test_cpan(tmp_path):
    dependencies = 'App,1,Foo::Bar,0.19,,\nApp,1,Old,">= 0.1, < 0.2",,\nApp,1,perl,5.008,,\nApp,1,Bad,0,conflicts,\n'
    releases = "package,version\nFoo-Bar,0.19\nFoo-Bar,0.2\nFoo-Bar,0.21_01\nOld,v0.150.0\nOld,0.2\n"
    run = ingest(tmp_path, "cpan", dependencies, releases)
    assert installed_labels(run)["App"] == ["Foo-Bar@0.2", "Old@v0.150.0"]
    assert run.table("unresolved").empty


def test_a_platform_on_which_many_requirements_fail_gets_a_warning_with_examples(tmp_path):
    rows = [(platform, "lib", "1.0.0", None, None) for platform in ("npm", "cargo")]
    rows += [("cargo", f"app{number}", "1.0.0", "lib", "^1") for number in range(200)]
    rows += [("npm", f"app{number}", "1.0.0", "lib", "^1" if number > 5 else "workspace:*") for number in range(20)]
    frame = pd.DataFrame(rows, columns=["ecosystem", "package", "version", "dependency", "requirement"])
    [warning] = vulnspark.ingest(frame, tmp_path / "run", format="releases").warnings
    assert warning.startswith("On npm, 6 of the 20 requirements")
    assert "npm:app0 1.0.0 requires npm:lib workspace:* (unreadable requirement)" in warning


@pytest.mark.parametrize("system", ["NPM", "MAVEN"])
def test_an_export_without_requirements_says_that_it_has_no_blockers(cli, tmp_path, system):
    rows = [
        {"System": system, "Name": name, "Version": "1.0.0", "Dependency": {"Name": "lib", "Version": version}}
        for name, version in [("stuck", "1.0.0"), ("fresh", "2.0.0")]
    ]
    (tmp_path / "rows.json").write_text(json.dumps(rows))
    advisories = write_advisory(tmp_path, "lib", "2.0.0", system)
    options = {"format": "releases", "advisories": advisories, "models": "none", "budget": 1}
    run = vulnspark.run(tmp_path / "rows.json", tmp_path / "run", **options)
    [row] = run.table("advisories").to_dict("records")
    assert (row["k1"], row["unknown"]) == (1, 0)
    assert pd.isna(row["blocked"])

    assert "can give no blockers" in cli("impact", tmp_path / "run", "--advisories", advisories)[1]
    _, output, errors = cli("show", tmp_path / "run", "blockers")
    assert output == ""
    assert "can give no blockers" in errors
    assert "can give no blockers" in (tmp_path / "run/report.html").read_text("utf-8")


def test_only_the_newest_snapshot_of_an_export_counts_and_a_bundled_package_is_itself(tmp_path):
    rows = [("2024-01-01", "app", "1.0.0", "lib", "1.0.0"), ("2024-02-01", "app", "1.0.0", "app>1.0.0>lib", "1.1.0")]
    frame = pd.DataFrame(rows, columns=["SnapshotAt", "Name", "Version", "Dependency.Name", "Dependency.Version"])
    run = vulnspark.ingest(frame, tmp_path / "run", format="releases", ecosystem="npm")
    assert installed_labels(run) == {"app": ["lib@1.1.0"], "lib": []}
