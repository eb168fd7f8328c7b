"""The reader of libraries.io dumps, on a tiny dump that has the quirks of the real one."""

import csv
import io
import tarfile

import pandas as pd
import pytest

from tests.sources.reading import named_edges, named_part_edges, read
from vulnspark.errors import InputError
from vulnspark.notes.registries import ManifestsAreUpperBound
from vulnspark.sources.librariesio.synthetic import HEADERS, RELEASE

PROJECTS = [  # ID, platform, name, latest release, repository
    (1, "Pypi", "Foo_Bar", "3.22.0", 10),
    (2, "pypi", "foo.bar", "1", 10),
    (3, "NPM", "Foo_Bar", "1", 11),
    (4, "NPM", "foo.bar", "1", 12),
    (5, "Pypi", "null", "", 13),
    (6, "Pypi", "nan", "1", 14),
    (7, "Pypi", "007", "1", ""),
    (8, "NPM", "nan", "1", 14),
]
DEPENDENCIES = [  # project, version, name, its platform, its ID, kind
    (1, "3.22.0", "null", "Pypi", "", "runtime"),
    (1, "3.9.1", "nan", "Pypi", 6, "runtime"),
    (1, "3.9.1\n", "nan", "Pypi", 6, "runtime"),
    (2, "1", "007", "pypi", 999, "test"),
    (5, "3.22.0", "FOO-bar", "Pypi", "", "runtime"),
    (5, "3.9.1", "007", "Pypi", 7, "runtime"),
    (6, "1", "renamed", "Pypi", 5, "runtime"),
    (6, "1", "elsewhere", "Pypi", 4, "runtime"),
    (3, "1", "foo.bar", "NPM", 2, "runtime"),
    (4, "1", "nan", "npm", 6, "runtime"),
    (4, "1", "foo-bar", "NPM", "", "runtime"),
]
MANIFESTS = [  # repository, platform, name, kind
    (10, "pypi", "NULL", "runtime"),
    (10, "Pypi", "null", "runtime"),
    (10, "pypi", "007", "runtime"),
    (13, "pypi", "nan", "test"),
    (11, "npm", "nan", "runtime"),
    (99, "pypi", "nan", "runtime"),
]
REPOSITORIES = [  # ID, host, name, size, stars
    (number, "GitLab" if number == 13 else "GitHub", f"o/r{number}", 7 * number, number) for number in range(10, 16)
]
VERSIONS = [(5, "3.22.0"), (5, "3.9.1")]  # project, version


def as_records(headers, rows, in_every_row=None):
    return [dict(zip(headers.split(","), row, strict=True)) | (in_every_row or {}) for row in rows]


def tables():
    """Return the rows of each table, as dictionaries by header."""
    return {
        "projects": as_records(
            "ID,Platform,Name,Latest Release Number,Repository ID",
            PROJECTS,
            {"Description": 'a "b", c\\', "Versions Count": 2},
        ),
        "repositories": as_records(
            "ID,Host Type,Name with Owner,Size,Stars Count",
            REPOSITORIES,
            {
                "Homepage URL": "https://example.org/\nx",
                "Description": "ends in \\",
                "Created Timestamp": "2020-01-02 03:04:05 UTC",
            },
        ),
        "versions": as_records("Project ID,Number", VERSIONS, {"Published Timestamp": "2019-01-01 00:00:00 UTC"}),
        "dependencies": as_records(
            "Project ID,Version Number,Dependency Name,Dependency Platform,Dependency Project ID,Dependency Kind",
            DEPENDENCIES,
            {"Project Name": "x"},
        ),
        "repository_dependencies": as_records(
            "Repository ID,Manifest Platform,Dependency Project Name,Dependency Kind", MANIFESTS
        ),
    }


@pytest.fixture
def dump(tmp_path):
    folder = tmp_path / "dump"
    folder.mkdir()
    for table, rows in tables().items():
        headers = HEADERS[table].split(",")
        unnamed_fields = [""] if table == "repositories" else []
        with (folder / f"{table}-{RELEASE}.csv").open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(headers)
            writer.writerows([row.get(header, "") for header in headers] + unnamed_fields for row in rows)
    return folder


def archive_of(folder, *extra_members):
    """Pack a folder into an archive beside it, after the extra members, which are each a TarInfo and its bytes."""
    path = folder.with_suffix(".tar.gz")
    with tarfile.open(path, "w:gz") as archive:
        for member, data in extra_members:
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
        archive.add(folder, "libraries-1.6.0-2020-01-12")
    return path


def test_packages_of_several_platforms_from_releases(ledger, dump):
    raw = read(ledger, dump, level="package")
    assert named_edges(raw) == [
        ("npm:Foo_Bar", "npm:foo.bar"),
        ("npm:foo.bar", "npm:nan"),
        ("pypi:Foo_Bar", "pypi:007"),
        ("pypi:Foo_Bar", "pypi:null"),
        ("pypi:nan", "pypi:null"),
        ("pypi:null", "pypi:Foo_Bar"),
    ]
    assert len(raw.nodes.arrow()) == 7
    assert raw.parts is None
    assert ManifestsAreUpperBound() not in ledger.notes
    assert ledger.dropped()["dependencies_unresolved_no_such_project"] == 2
    assert ledger.counts["dependencies"].total() + raw.edges.distinct == len(DEPENDENCIES)


def test_a_repositorys_projects_are_its_parts(ledger, dump):
    raw = read(ledger, dump, edges_from="releases")
    assert named_part_edges(raw) == [
        ("npm:Foo_Bar", "npm:foo.bar"),
        ("npm:foo.bar", "npm:nan"),
        ("pypi:Foo_Bar", "pypi:null"),
        ("pypi:nan", "pypi:null"),
        ("pypi:null", "pypi:Foo_Bar"),
    ]
    assert raw.packages.count() == 7
    assert raw.parts.parts.count() == 6
    assert len(raw.nodes.arrow()) == 5
    assert ledger.counts["dependencies"].total() + raw.edges.distinct == len(DEPENDENCIES)


def test_repositories_from_the_manifests_in_an_archive_whose_members_stay_inside(ledger, dump, tmp_path):
    link = tarfile.TarInfo(f"dependencies-{RELEASE}.csv")
    link.type = tarfile.SYMTYPE
    link.linkname = str(tmp_path / "linked")
    versions = dump / f"versions-{RELEASE}.csv"
    climbing = [(tarfile.TarInfo(f"{place}/{versions.name}"), versions.read_bytes()) for place in ("..", tmp_path)]
    raw = read(ledger, archive_of(dump, (link, b""), *climbing), platform="PyPI", kinds="runtime")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dump", "dump.tar.gz", "scratch"]
    assert named_edges(raw) == [("o/r10", "gitlab:o/r13")]
    assert raw.parts is None
    assert ManifestsAreUpperBound() in ledger.notes
    nodes = raw.nodes.arrow().to_pandas().set_index("name")
    assert list(nodes.index) == ["gitlab:o/r13", "o/r10", "o/r14"]
    assert list(nodes.loc["o/r10", ["maturity", "popularity", "size"]]) == [10, 10, 70]
    assert sorted(row.package for row in raw.packages.collect()) == ["Foo_Bar", "foo.bar", "nan", "null"]
    outcomes = {outcome: rows for outcome, rows in ledger.counts["repository_dependencies"].items() if rows > 0}
    assert outcomes == {
        "duplicate: same edge": 1,
        "filtered: dependency is not in the graph": 1,
        "filtered: other kind": 1,
        "filtered: repository is not in the graph": 2,
    }


def test_bigquerys_parquet_with_repository_fields(ledger, tmp_path):
    frames = {table: pd.DataFrame(rows).replace("", None) for table, rows in tables().items()}
    repositories = frames["repositories"].add_prefix("Repository ")
    repositories["Repository Created Timestamp"] = pd.to_datetime(repositories["Repository Created Timestamp"])
    combined = frames["projects"].astype({"Repository ID": float}).merge(repositories, "left", "Repository ID")
    exported = {
        "projects_with_repository_fields": combined,
        "repository_dependencies": frames["repository_dependencies"],
    }
    for table, frame in exported.items():
        folder = tmp_path / "export" / table
        folder.mkdir(parents=True)
        frame.rename(columns=lambda name: name.lower().replace(" ", "_")).to_parquet(folder / "000.parquet")

    raw = read(ledger, tmp_path / "export", reference_date="2020-01-13")
    assert named_edges(raw) == [("gitlab:o/r13", "o/r14"), ("o/r10", "gitlab:o/r13"), ("o/r11", "o/r14")]
    node = raw.nodes.arrow().to_pandas().set_index("name").loc["o/r14"]
    assert node["platform"] == "npm,pypi"
    assert node["maturity"] == 11


def test_what_is_wrong_with_a_dump_is_named(ledger, dump):
    with pytest.raises(InputError, match=r"no platform 'pipy'.*npm, pypi"):
        read(ledger, dump, platform="pipy")
    with pytest.raises(InputError, match="--edges-from releases"):
        read(ledger, dump, level="package", edges_from="manifests")
    archive = archive_of(dump)
    whole = archive.read_bytes()
    for length in (len(whole) // 2, len(whole) - 4):
        archive.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"dump\.tar\.gz is truncated"):
            read(ledger, archive)
    for table in ("repositories", "dependencies"):
        (dump / f"{table}-{RELEASE}.csv").unlink()
        with pytest.raises(InputError, match=f"has no {table} table"):
            read(ledger, dump, edges_from="releases")


def test_synthetic_headers_are_the_real_ones(real_data):
    lines = (real_data / "librariesio-rows/headers.txt").read_text().splitlines()
    assert {table: lines[lines.index(f"{table}-{RELEASE}.csv") + 1] for table in HEADERS} == HEADERS
