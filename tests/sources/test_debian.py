"""Debian's index, and the output of apt and dpkg that has its syntax."""

import lzma
import re

import pytest

from tests.sources.reading import named_edges, named_part_edges, read
from tests.support import ROOT

INDEX = """\
Package: app
Source: suite (1:2.0-1)
Section: net
Installed-Size: 10
Depends: libz1 (>= 1.2) | other, python3:any,
 mailer, app-data, awk, gone
Recommends: other
Description: an example
 Depends: other
 .

package: app-data
source: suite
section: doc
installed-size: 5
 \t
Package: app-doc
Source: suite
Section: doc


Package: libz1
Source: zlib
Pre-Depends: python3
Provides: python3

Package: python3
Provides: awk

Package: python3
Depends: libz1

Package: postbox
Provides: mailer (= 1), awk

Package: other

Version: 1
"""


def test_the_rules_of_the_index(ledger, tmp_path):
    (tmp_path / "Packages").write_bytes(INDEX.replace("\n", "\r\n").encode("utf-16"))
    raw = read(ledger, tmp_path / "Packages")
    links = [("python3", "zlib"), ("suite", "postbox"), ("suite", "python3"), ("suite", "zlib"), ("zlib", "python3")]
    assert named_edges(raw) == links
    edges_of_app = [("app", dependency) for dependency in ("app-data", "libz1", "postbox", "python3")]
    assert named_part_edges(raw) == [*edges_of_app, ("libz1", "python3"), ("python3", "libz1")]
    nodes = raw.nodes.arrow().to_pandas().set_index("name")
    assert list(nodes.loc["suite", raw.covariates]) == [15, "doc", 3]
    assert {name: rows for name, rows in ledger.dropped().items() if rows} == {
        "packages_malformed_no_package_field": 1,
        "packages_duplicate_same_package": 1,
        "dependencies_filtered_self_loop": 1,
        "dependencies_unresolved_no_such_package": 1,
        "dependencies_unresolved_virtual_package_with_several_providers": 1,
    }


def test_the_bundled_index_is_small_and_names_nobody():
    [path] = (ROOT / "vulnspark/data").glob("*.xz")
    text = lzma.decompress(path.read_bytes()).decode()
    assert path.stat().st_size < 2_500_000
    assert not re.search("@|://", text)
    fields = {"Package", "Source", "Section", "Installed-Size", "Depends", "Pre-Depends", "Provides"}
    assert set(re.findall(r"(?m)^([^:\n]+):", text)) == fields


def test_a_node_table_adds_columns_and_no_nodes(ledger, tmp_path):
    (tmp_path / "Packages").write_text(INDEX)
    (tmp_path / "n.csv").write_text("source;installs;Size\nsuite;1.200;L\nzlib;7;S\ngone;3;S\n")
    raw = read(ledger, tmp_path / "Packages", tmp_path / "n.csv", key_column="source")
    nodes = raw.nodes.arrow().to_pandas().set_index("name")
    assert list(nodes.loc["suite", ["size", "installs", "Size_input"]]) == [15, "1.200", "L"]
    assert len(nodes) == 5
    assert nodes["installs"].count() == 2
    assert [note.kind for note in ledger.notes] == ["unknown_node_rows"]
    assert +ledger.counts["nodes"] == {"kept: ": 2, "unresolved: no such node": 1}


def test_what_apt_shows_and_dpkg_keeps(ledger, tmp_path):
    installed = "Status: install ok installed\n"
    (tmp_path / "status").write_text(
        "\nWARNING: apt does not have a stable CLI interface.\n\n"
        f"Package: app\n{installed}Installed-Size: 2,048 kB\nDepends: gone | lib, old\n\n"
        f"Package: lib\n{installed}Installed-Size: 10,2 MB\n\n"
        "Package: old\nStatus: deinstall ok config-files\nInstalled-Size: unknown\n\nN: There is 1 additional record.\n"
    )
    ledger.max_malformed = 0
    raw = read(ledger, tmp_path / "status")
    assert named_edges(raw) == [("app", "lib")]
    assert raw.nodes.arrow().sort_by("node")["size"].to_pylist() == [2000, 9961]
    assert ledger.dropped()["packages_filtered_not_installed"] == 1


VERSIONED_INDEX = """\
Package: lib
Version: 1.9-1
Depends: old

Package: lib
Version: 1.10-1
Depends: new

Package: lib
Version: 1.10~rc1-1
Depends: old

Package: old
Version: 1
Provides: lib, api (= 1), shell (= 5)

Package: new
Version: 1
Provides: lib (= 3), api (= 2), shell (= 5)
"""


@pytest.mark.parametrize(
    ("relation", "expected"),
    [
        ("lib (>= 1.10)", "lib"),
        ("lib:any (>> 2)", "new"),
        ("lib (<< 1) | old", "old"),
        ("lib (>= 9)", "lib"),
        ("api (<= 1)", "old"),
        ("api (>=2)", "new"),
        ("api (>= 3) | lib", "lib"),
        ("shell (>= 4)", None),
    ],
)
def test_the_highest_version_and_versioned_provides(ledger, tmp_path, relation, expected):
    (tmp_path / "Packages").write_text(f"{VERSIONED_INDEX}\nPackage: app\nVersion: 1\nDepends: {relation}\n")
    edges_of_app = [("app", expected)] if expected else []
    assert named_edges(read(ledger, tmp_path / "Packages")) == [*edges_of_app, ("lib", "new")]
    assert ledger.counts["packages"]["filtered: a higher version is listed"] == 2
    assert ledger.counts["packages"].total() == 6
