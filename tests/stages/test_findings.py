"""A fleet's findings, what could not be judged or checked, and the flags of a nightly job."""

import json
import shutil

import pytest

import vulnspark
from tests.advisories.graphs import rows
from tests.fleets import ask, cyclonedx, flaw, ingest, write
from tests.registries import advisory
from tests.support import ROOT

EXAMPLE = ROOT / "examples/fleet"


def test_a_finding_has_its_own_version_fix_and_ways_in(tmp_path):
    shop = cyclonedx("npm/web@1.0.0 > npm/zip@1.0.0", "npm/mail@1.0.0 > npm/zip@2.1.0", "npm/zip@1.0.0")
    shop["components"].append({"purl": "pkg:npm/zip@3.0.0"})
    run = ingest(tmp_path, {"shop": shop, "zip": cyclonedx("npm/tar@1.0.0 > npm/zip@1.1.0", root="npm/zip@1.0.0")})
    events = ["introduced 0", "fixed 1.2.0", "introduced 2.0.0", "fixed 2.2.0", "introduced 3.0.0"]
    answer = ask(run, tmp_path, advisory("A", "zip", *events, ecosystem="npm"))
    assert rows(answer["findings"], "name", "package", "version", "fixed_in", "through") == [
        ["shop", "npm:zip", "1.0.0", "1.2.0", "npm:web npm:zip"],
        ["zip", "npm:zip", "1.0.0", "1.2.0", None],
        ["zip", "npm:zip", "1.1.0", "1.2.0", "npm:tar"],
        ["shop", "npm:zip", "2.1.0", "2.2.0", "npm:mail"],
        ["shop", "npm:zip", "3.0.0", None, None],
    ]
    assert rows(answer["exposed"], "name", "steps") == [["zip", 0], ["shop", 1]]
    assert list(answer["upgrades"]["findings"]) == [0] * 4


def test_each_release_has_its_own_fix_and_severity(tmp_path):
    releases = {"11": "debian-11", "12": "bookworm", "13": "debian-13"}
    sboms = {name: cyclonedx(f"deb/debian/zip@1.5-1?distro={distro}") for name, distro in releases.items()}
    run = ingest(tmp_path, sboms | {"any": cyclonedx("deb/debian/zip@1.7-1")})
    sections = [
        advisory("A", "zip", "introduced 0", f"fixed {fixed}", ecosystem=name, ecosystem_specific={"urgency": urgency})
        for name, fixed, urgency in [("Debian:11", "1.6-1", "low"), ("Debian:12", "1.8-1", "high")]
    ]
    answer = ask(run, tmp_path, {"id": "A", "affected": [section["affected"][0] for section in sections]})
    assert rows(answer["findings"], "name", "fixed_in", "severity") == [["12", "1.8-1", "high"], ["11", "1.6-1", "low"]]
    assert rows(answer["unjudged"], "name") == [["any"]]
    assert rows(answer["unchecked"], "name", "reason") == [
        ["13", "None of the advisories for debian is for debian-13."]
    ]
    assert any("does not say which release" in warning for warning in answer["findings"].attrs["warnings"])


@pytest.mark.parametrize(
    ("purl", "ecosystem", "package", "fixed", "table"),
    [
        ("github/acme/build@v3", "GitHub Actions", "Acme/Build", "4.1.3", "findings"),
        ("github/acme/build@v4", "GitHub Actions", "acme/build", "4.1.3", "unjudged"),
        ("githubactions/acme/build/init@v5", "GitHub Actions", "acme/build", "4.1.3", None),
        ("githubactions/acme/build@main", "GitHub Actions", "acme/build", "4.1.3", "unjudged"),
        ("github/acme/other@v1.0.0", "GitHub Actions", "acme/build", "4.1.3", "unchecked"),
        ("npm/zip@1.0.0", "npm", "Zip", "2.0.0", None),
        ("maven/zip@1.0", "Maven", "org:zip", "2.0", "unchecked"),
        ("conan/zip@3.0", "ConanCenter", "zip", "2.0", "unjudged"),
        ("swift/github.com/a/zip/zip@1.0.0", "SwiftURL", "https://github.com/A/zip.git", "2.0.0", "findings"),
        (
            "rpm/redhat/libz@1-1.el9?upstream=zip-1-1.el9.src.rpm",
            "Red Hat:enterprise_linux:9",
            "libz",
            "1-2",
            "findings",
        ),
        ("rpm/rocky/libz@9-1.el9?upstream=zip-1-1.el9.src.rpm", "Rocky Linux:9", "zip", "1-2", "findings"),
        ("rpm/rocky/libz@9-1.el9?upstream=zip-2-1.el9.src.rpm", "Rocky Linux:9", "zip", "4:1-2", "unjudged"),
        ("rpm/rocky/node@18.1-1.module%2Bel9.1", "Rocky Linux:9", "node", "20.1-1.module+el9.1", "unjudged"),
        ("rpm/rocky/node@20.0-1.module%2Bel9.1", "Rocky Linux:9", "node", "20.1-1.module+el9.1", "findings"),
        ("rpm/centos/zip@1-1.el7", "Red Hat:enterprise_linux:7", "zip", "1-2", "unchecked"),
        ("rpm/rocky/ruby@3.1.5-1.module%2Bel9.1", "Rocky Linux:9", "ruby", "3.3.1-1.module+el9.1", "unjudged"),
        ("rpm/openeuler/zip@1-1?epoch=1", "openEuler:22.03-LTS", "zip", "1-2", "unjudged"),
        ("rpm/openeuler/zip@1-2?epoch=1", "openEuler:22.03-LTS", "zip", "1-2", None),
        ("githubactions/acme/build@0123456", "GitHub Actions", "acme/build", "4.1.3", "unjudged"),
        ("maven/zip-core/zip-core@1.0", "Maven", "org.acme:zip-core", "2.0", "unjudged"),
        ("maven/zip-core/zip-core@1.0", "Maven", "zip-core:zip-core", "2.0", "findings"),
        ("maven/org.other/zip-core@1.0", "Maven", "org.acme:zip-core", "2.0", None),
        ("pypi/zip%5Bfast%5D@1.0", "PyPI", "zip", "2.0", "findings"),
        ("npm/zip-cjs@npm%3Azip%401.0.0", "npm", "zip", "2.0.0", "findings"),
        ("npm/zip@1.0.0(react@18.2.0)", "npm", "zip", "2.0.0", "unchecked"),
        ("apk/alpine/libcrypto3@3.1.4-r1", "Alpine:v3.19", "openssl", "3.1.4-r5", "unchecked"),
        (
            "deb/debian/linux-image@6.1-1?upstream=linux-signed-amd64%406.1%2B1",
            "Debian:12",
            "linux",
            "6.1-2",
            "findings",
        ),
        (
            "deb/ubuntu/linux-image@6.1-1?upstream=linux-signed-aws",
            "Ubuntu:22.04:LTS",
            "linux-aws",
            "6.1-2",
            "findings",
        ),
        ("deb/ubuntu/zip@1-1?distro=bionic", "Ubuntu:Pro:18.04:LTS", "zip", "1-1+esm1", "findings"),
    ],
)
def test_the_outcome_for_one_component(tmp_path, purl, ecosystem, package, fixed, table):
    run = ingest(tmp_path, {"app": cyclonedx(purl)})
    record = flaw("A", package, fixed, ecosystem)
    answer = ask(run, tmp_path, record)
    if table == "findings":  # Collapsed counts are said to be an upper bound.
        assert len(ask(run, tmp_path, record, paths="collapsed")["exposed"]) == 1
    assert [name for name in ("findings", "unjudged", "unchecked") if len(answer[name])] == ([table] if table else [])


def test_an_image_that_names_no_source_packages_is_not_called_clean(tmp_path):
    packages = [f"deb/debian/lib{number}@1-1?distro=debian-12" for number in range(20)]
    sboms = {"bare": cyclonedx(*packages), "sourced": cyclonedx(*packages[1:], f"{packages[0]}&upstream=zero")}
    answer = ask(ingest(tmp_path, sboms), tmp_path, flaw("A", "lib7", "2-1", "Debian:12"))
    assert list(answer["findings"]["name"]) == ["bare", "sourced"]
    assert list(answer["unchecked"]["name"]) == ["bare"] * 19


def test_debian_images_with_npms_advisories_are_not_called_checked(tmp_path, cli):
    write(tmp_path / "sboms/image.json", cyclonedx("deb/debian/zip@1-1?distro=debian-12", root="oci/image"))
    _, printed, _ = cli("ingest", tmp_path / "sboms", "--out", tmp_path / "run")
    assert "0.0%" not in printed
    _, printed, _ = cli("run", tmp_path / "sboms", "--advisories", EXAMPLE / "advisories", "--out", tmp_path / "run")
    for text in (printed, (tmp_path / "run/report.html").read_text("utf-8")):
        assert "1 of 1 component (100.0%) could not be checked" in " ".join(text.split())


@pytest.mark.parametrize(
    ("fields", "statuses"),
    [
        ({"severity": "MODERATE"}, [3, 3, 0, 0]),
        ({"severity": "negligible"}, [0, 0, 0, 0]),
        ({}, [3, 3, 3, 3]),
        ({"database_specific": {"informational": "unmaintained"}}, [0, 0, 0, 0]),
        ({"severity": "critical", "fixed": "1.0.0"}, [0, 0, 0, 0]),
    ],
)
def test_fail_on(tmp_path, cli, fields, statuses):
    run = ingest(tmp_path, {"app": cyclonedx("npm/zip@1.0.0")})
    command = ["impact", run.path, "--advisories", write(tmp_path / "a.json", flaw("A", **fields)), "--fail-on"]
    assert [cli(*command, level)[0] for level in ("low", "medium", "high", "critical")] == statuses


def test_only_a_new_finding_fails_the_next_night(tmp_path, cli):
    def night(sboms, advisories, *flags):
        run = ingest(tmp_path, sboms)
        path = write(tmp_path / "advisories.json", advisories)
        status, printed, _ = cli(
            "impact", run.path, "--advisories", path, "--format", "json", "--fail-on", "high", *flags
        )
        return status, printed, {(row["id"], row["name"]) for row in json.loads(printed)["findings"] if row["new"]}

    known = flaw("PYSEC-1", severity="high", aliases=["CVE-1"])
    status, printed, _ = night({"shop": cyclonedx("npm/zip@1.0.0")}, [known])
    since = ["--since", write(tmp_path / "last.json", printed)]
    assert status == 3

    # The version has changed, and the flaw is now listed under another id. A mild flaw is new, but does not fail.
    advisories = [known, flaw("GHSA-1", aliases=["CVE-1"]), flaw("MILD", severity="low")]
    assert night({"shop": cyclonedx("npm/zip@1.1.0")}, advisories, *since)[::2] == (0, {("MILD", "shop")})
    assert night({}, [flaw("CVE-1", severity="high")], *since)[::2] == (0, set())
    assert night({"blog": cyclonedx("npm/zip@1.0.0")}, [known], *since)[::2] == (3, {("PYSEC-1", "blog")})

    without_findings = {"exposed": json.loads(printed)["exposed"]}
    assert night({}, [known], "--since", write(tmp_path / "older.json", without_findings))[2] == {("PYSEC-1", "blog")}


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "is empty"), ("id,name", "not valid JSON"), ("[]", "no table of findings"), ('{"findings": [{}]}', "lacks")],
)
def test_a_wrong_file_for_since_is_an_error(tmp_path, text, cause):
    with pytest.raises(vulnspark.InputError, match=cause):
        ask(ingest(tmp_path, {"app": cyclonedx("npm/zip@1.0.0")}), tmp_path, since=write(tmp_path / "last", text))


def test_the_flags_for_findings_are_refused_where_there_can_be_none(finished, tmp_path, cli):
    advisories = ["--advisories", EXAMPLE / "advisories"]
    fleet = vulnspark.ingest(EXAMPLE / "sboms", tmp_path / "run").path
    for flag in (["--fail-on", "low"], ["--vex", EXAMPLE / "vex.json"]):
        for command in (
            ["impact", finished.path, *advisories],
            ["impact", fleet, *advisories, "--paths", "collapsed"],
            ["impact", fleet, "unzip"],
            ["run", EXAMPLE / "sboms", "--out", fleet],
        ):
            status, _, errors = cli(*command, *flag)
            assert (status, flag[0] in errors) == (2, True), command


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    """A run that keeps the example's advisories and statements, and one advisory that names nothing in it."""
    folder = tmp_path_factory.mktemp("kept")
    write(shutil.copytree(EXAMPLE / "advisories", folder / "osv") / "other.json", flaw("OTHER-1", aliases=["CVE-7"]))
    return vulnspark.run(EXAMPLE / "sboms", folder / "run", advisories=folder / "osv", vex=EXAMPLE / "vex.json")


@pytest.mark.parametrize("name", ["EXAMPLE-2", "cve-2099-0002"])
def test_one_advisory_from_the_run_is_as_from_its_files(kept, name):
    from_run = vulnspark.impact(kept, name)
    from_files = vulnspark.impact(kept, name, advisories=EXAMPLE / "advisories", vex=EXAMPLE / "vex.json")
    assert rows(from_run["findings"], "id", "name") == [["EXAMPLE-2", "admin.cdx.xml"]]
    assert list(from_run) == list(from_files)
    for table in from_run:
        assert from_run[table].equals(from_files[table]), table


def test_an_advisory_that_names_nothing_differs_from_one_that_is_not_known(kept):
    assert list(vulnspark.impact(kept, "CVE-7")["not_matched"]["id"]) == ["OTHER-1"]
    with pytest.raises(vulnspark.InputError, match="nothing is known about it"):
        vulnspark.impact(kept, "CVE-2099-000")
    assert {"findings", "reach"} <= vulnspark.impact(kept, "EXAMPLE-1", "unzip").keys()


def test_other_advisories_than_the_runs_own_say_how_to_refresh_it(kept, tmp_path, cli):
    def warnings(**options):
        return [text for text in vulnspark.impact(kept, **options)["findings"].attrs["warnings"] if "stale" in text]

    same = shutil.copytree(f"{kept.path}/../osv", tmp_path / "osv")
    assert warnings(advisories=same, vex=EXAMPLE / "vex.json") == []
    write(same / "new.json", flaw("NEW-1", "mailer", severity="critical"))
    [warning] = warnings(advisories=same, vex=EXAMPLE / "vex.json")

    refresh = warning.partition(": vulnspark ")[2].split()
    copy = shutil.copytree(kept.path, tmp_path / "run")
    status, printed, _ = cli(*refresh[:-1], copy, "--fail-on", "critical")
    assert status == 3
    assert "NEW-1" in printed.partition("The gravest findings")[2]


@pytest.mark.parametrize("version", [2, 3])
def test_a_fleet_of_an_earlier_release_gives_findings_and_asks_to_be_read_again(tmp_path, version):
    shutil.unpack_archive(ROOT / f"tests/data/run-format-{version}-fleet.tar.gz", tmp_path)
    options = {"advisories": EXAMPLE / "advisories"}
    findings = vulnspark.impact(tmp_path / "run", **options)["findings"]
    fresh = vulnspark.impact(vulnspark.ingest(EXAMPLE / "sboms", tmp_path / "fresh"), **options)["findings"]
    assert len(findings) == 5
    assert findings.equals(fresh)
    assert any("earlier release" in warning for warning in findings.attrs["warnings"])


def test_a_question_about_one_flaw_does_not_get_another_through_their_umbrella(tmp_path):
    records = [
        flaw("GHSA-1", fixed="1.0.0", aliases=["CVE-1"]),
        flaw("GHSA-2", aliases=["CVE-2"]),
        flaw("GO-1", aliases=["CVE-1", "CVE-2"]),
    ]
    advisories = write(tmp_path / "advisories.json", records)
    run = vulnspark.run(
        write(tmp_path / "app.json", cyclonedx("npm/zip@1.5.0")), tmp_path / "run", advisories=advisories
    )
    for options in ({}, {"advisories": advisories}):
        found = {name: list(vulnspark.impact(run, name, **options)["findings"]["id"]) for name in ("CVE-1", "GO-1")}
        assert found == {"CVE-1": [], "GO-1": ["GHSA-2"]}


@pytest.mark.parametrize(
    ("fields", "fixed"),
    [
        ({"database_specific": {"last_known_affected_version_range": "< 2.0.0"}}, None),
        ({"ecosystem_specific": {"custom_ranges": flaw("A")["affected"][0]["ranges"]}}, "2.0.0"),
    ],
)
def test_an_open_range_is_unjudged_beyond_the_versions_that_are_known(tmp_path, fields, fixed):
    run = ingest(tmp_path, {"old": cyclonedx("npm/zip@1.0.0"), "new": cyclonedx("npm/zip@2.0.0")})
    answer = ask(run, tmp_path, advisory("A", "zip", "introduced 0", ecosystem="npm", **fields))
    assert rows(answer["findings"], "name", "fixed_in") == [["old", fixed]]
    assert list(answer["unjudged"]["name"]) == ["new"]


def test_a_local_build_is_affected_as_its_release_is(tmp_path):
    record = advisory("A", "torch", "introduced 0", "last_affected 2.5.1", ecosystem="PyPI")
    findings = ask(ingest(tmp_path, {"app": cyclonedx("pypi/torch@2.5.1%2Bcpu")}), tmp_path, record)["findings"]
    assert list(findings["version"]) == ["2.5.1+cpu"]


def test_a_fix_in_red_hats_extended_stream_puts_the_main_streams_advisory_in_doubt(tmp_path):
    sboms = {
        release: cyclonedx(f"rpm/redhat/zip@1-{release}?distro=rhel-9.2") for release in ("3.el9_2.5", "3.el9_2.6")
    }
    extended = flaw("RHSA-1", fixed="1-3.el9_2.6", ecosystem="Red Hat:rhel_eus:9.2::baseos", upstream=["CVE-1"])
    main = flaw("RHSA-2", fixed="1-6.el9_3", ecosystem="Red Hat:enterprise_linux:9::baseos", upstream=["CVE-1"])
    answer = ask(ingest(tmp_path, sboms), tmp_path, extended, main)
    assert set(answer["findings"]["name"]) == {"3.el9_2.5"}
    assert rows(answer["unjudged"], "id", "name") == [["RHSA-2", "3.el9_2.6"]]
