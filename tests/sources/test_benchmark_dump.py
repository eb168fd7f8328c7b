"""The dump that the scale benchmark makes from Cargo's index has that index's packages and requirements."""

import tarfile
from unittest.mock import patch

import pytest

import vulnspark
from benchmarks import cargo_dump
from tests.registries import release, write_index

RELEASES = [
    release("base", "1.0.0"),
    release("zip", "0.1.0", ["base >=1.0.0, <2.0.0"]),
    release("zip", "0.2.0"),
    release("extra", "1.0.0", [{"name": "zip", "req": "^0.2", "optional": True}]),
    release("zip", "0.3.0", ["base ^1"], yanked=True),
    release("zip-tools", "1.0.0", ["zip ^0.1", {"name": "base", "req": "^1", "kind": "dev"}]),
]


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark_dump")
    write_index(folder / "index", RELEASES)
    with tarfile.open(folder / "index.tar", "w") as archive:
        archive.add(folder / "index", "index")
    with patch.object(cargo_dump, "_SHARE_WITHOUT_REPOSITORY", 0):
        cargo_dump.write_dump(cargo_dump.read_index(folder / "index.tar"), folder / "dump", copies=3)
    return folder / "dump"


@pytest.mark.parametrize(("versions", "dependents_of_base"), [(False, 0), (True, 1)])
def test_each_copy_has_the_counts_of_the_index(dump, tmp_path, versions, dependents_of_base):
    """`zip-tools` reaches `base` only through an old release of `zip`, so only a run with versions counts it."""
    run = vulnspark.ingest(dump, tmp_path / "run", level="package", kinds="runtime,normal,peer", versions=versions)
    counts = vulnspark.risk(run).table("systemicness").set_index("name")["k5"].to_dict()
    expected = {"base": dependents_of_base, "extra": 0, "zip": 1 if versions else 2, "zip-tools": 0}
    prefixes = ["cargo:", "npm:@copy11/", "npm:@copy12/"]
    assert counts == {prefix + name: count for prefix in prefixes for name, count in expected.items()}


def test_a_crate_shares_the_repository_of_the_crate_that_it_is_named_after(dump, tmp_path):
    run = vulnspark.ingest(dump, tmp_path / "run", level="repository", platform="cargo", covariates=[])
    assert set(run.table("nodes")["name"]) == {"copy10/base", "copy10/extra", "copy10/zip"}
