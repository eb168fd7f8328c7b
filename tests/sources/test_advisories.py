"""Reading OSV advisories from files, folders and archives."""

import gzip
import json
import lzma
import shutil
import zipfile

import pytest

from vulnspark.errors import InputError
from vulnspark.rundir.location import LocalLocation
from vulnspark.sources.advisories import read_advisories

YAML = """\
id: TEST-1
published: 2020-01-02T00:00:00Z
aliases: [CVE-1]
affected:
- package: {ecosystem: PyPI, name: Foo_Bar}
"""
VECTOR = {"type": "CVSS_V3", "score": "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H"}


def advisory(name, ecosystem, package, **rest):
    return json.dumps({"id": name, "affected": [{"package": {"ecosystem": ecosystem, "name": package}}], **rest})


def test_aliases_merge_and_every_document_is_counted(tmp_path):
    files = {
        "a.yaml": YAML,
        "b.json": advisory("TEST-2", "crates.io", "foo", aliases=["X-2"], severity=[VECTOR]),
        "c.json": advisory("TEST-3", "PyPI", "bar", aliases=["CVE-1", "X-2"]),
        "d.json": advisory("TEST-4", "Debian:12", "zlib", database_specific={"severity": "MODERATE"}),
        "e.yml": YAML.replace("TEST-1", "TEST-5") + "withdrawn: 2021-01-01\n",
        "f.json": "{broken",
        "g.json": '{"no": "id"}',
        "LICENSE": "not an advisory",
    }
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(f"osv/{name}", text.encode("utf-16" if name == "b.json" else "utf-8"))
    advisory_set = read_advisories(LocalLocation(tmp_path / "all.zip"))
    assert (advisory_set.read, advisory_set.withdrawn, len(advisory_set.malformed)) == (7, 1, 2)
    merged, single = advisory_set.advisories
    assert (merged.ids, merged.rating.severity, merged.rating.score) == (
        ["TEST-1", "TEST-2", "TEST-3"],
        "critical",
        9.8,
    )
    assert merged.packages == {("pypi", "Foo_Bar"), ("cargo", "foo"), ("pypi", "bar")}
    assert (single.affected[0].package, single.rating.severity, single.rating.score) == (
        ("debian", "zlib"),
        "medium",
        None,
    )


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "xztar", "bztar"])
def test_a_folder_may_hold_any_archive_and_compressed_documents(tmp_path, kind):
    packed = tmp_path / "packed"
    packed.mkdir()
    (packed / "a.json").write_text(advisory("TEST-1", "npm", "a"))
    (packed / "b.json.gz").write_bytes(gzip.compress(advisory("TEST-2", "npm", "b").encode()))
    shutil.make_archive(tmp_path / "osv/all", kind, packed)
    (tmp_path / "osv/c.JSON.xz").write_bytes(lzma.compress(advisory("TEST-3", "npm", "c").encode()))
    advisory_set = read_advisories(LocalLocation(tmp_path / "osv"))
    assert [merged.ids for merged in advisory_set.advisories] == [["TEST-1"], ["TEST-2"], ["TEST-3"]]


def test_a_folder_without_advisories_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no JSON or YAML"):
        read_advisories(LocalLocation(tmp_path))


def read_record(tmp_path, **record):
    (tmp_path / "a.json").write_text(json.dumps({"id": "TEST-1", **record}))
    [only] = read_advisories(LocalLocation(tmp_path)).advisories
    return only


def section(name="zlib", ecosystem="Debian:12", **fields):
    return {"package": {"ecosystem": ecosystem, "name": name}, **fields}


@pytest.mark.parametrize(
    ("own", "severity", "score"),
    [
        ({}, "high", 9.8),
        ({"ecosystem_specific": {"urgency": "unimportant"}}, "unimportant", 9.8),
        ({"ecosystem_specific": {"urgency": "low**"}}, "low", 9.8),
        ({"ecosystem_specific": {"urgency": "not yet assigned"}}, "high", 9.8),
        ({"severity": [{"type": "Ubuntu", "score": "Negligible"}]}, "negligible", 9.8),
        ({"severity": [{"type": "CVSS_V3", "score": "CVSS:3.1/AV:N/AC:H/PR:N/UI:N/S:U/C:L/I:N/A:N"}]}, "low", 3.7),
    ],
)
def test_a_packages_own_rating_comes_before_its_records(tmp_path, own, severity, score):
    record = read_record(tmp_path, affected=[section(**own)], severity=[VECTOR], database_specific={"severity": "HIGH"})
    rating = record.rating_of(record.affected)
    assert (rating.severity, rating.score) == (severity, score)


def test_a_record_is_a_notice_only_if_it_is_one_for_every_package(tmp_path):
    notice = section(database_specific={"informational": "unsound"})
    assert read_record(tmp_path, affected=[notice]).informational == "unsound"
    assert read_record(tmp_path, affected=[notice, section("tar")]).informational is None


@pytest.mark.parametrize(
    ("ecosystem", "fields", "other_ids"),
    [
        ("Debian:12", {"upstream": ["CVE-1"], "related": ["CVE-2"]}, ["CVE-1"]),
        ("AlmaLinux:9", {"related": ["CVE-2", "RHSA-1"]}, ["CVE-2"]),
        ("npm", {"related": ["CVE-2"]}, []),
    ],
)
def test_a_distributions_record_is_known_by_the_flaws_that_it_fixes(tmp_path, ecosystem, fields, other_ids):
    assert read_record(tmp_path, affected=[section(ecosystem=ecosystem)], **fields).other_ids == other_ids


@pytest.mark.parametrize(
    ("upstream", "severity"), [(["CVE-1"], "low"), (["CVE-1", "CVE-2"], "high"), (["CVE-1", "CVE-3"], None)]
)
def test_an_update_is_as_grave_as_the_flaws_that_it_fixes_if_all_are_rated(tmp_path, upstream, severity):
    records = [
        {"id": f"DEBIAN-{cve}", "upstream": [cve], "affected": [section(ecosystem_specific={"urgency": urgency})]}
        for cve, urgency in {"CVE-1": "low", "CVE-2": "high", "CVE-3": "not yet assigned"}.items()
    ]
    (tmp_path / "a.json").write_text(
        json.dumps([*records, {"id": "DSA-1", "upstream": upstream, "affected": [section()]}])
    )
    update = read_advisories(LocalLocation(tmp_path)).advisories[-1]
    assert update.rating_of(update.affected).severity == severity


def test_almalinux_rates_a_record_in_its_summary(tmp_path):
    assert read_record(tmp_path, id="ALSA-1", summary="Important: zlib security update").rating.severity == "high"
    assert read_record(tmp_path, summary="Low: a word that is no rating here").rating.severity is None
