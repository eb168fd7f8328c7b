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
        "b.json": advisory("TEST-2", "crates.io", "foo", aliases=["CVE-2"], severity=[VECTOR]),
        "c.json": advisory("TEST-3", "PyPI", "bar", aliases=["CVE-1", "CVE-2"]),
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
    assert (merged.ids, merged.severity, merged.score) == (["TEST-1", "TEST-2", "TEST-3"], "critical", 9.8)
    assert merged.packages == {("pypi", "Foo_Bar"), ("cargo", "foo"), ("pypi", "bar")}
    assert (single.affected[0].package, single.severity, single.score) == (("debian", "zlib"), "medium", None)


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
