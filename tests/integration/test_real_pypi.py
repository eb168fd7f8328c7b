"""Four million releases from PyPI, against what uv installs from the same releases."""

import json

import pytest
from packaging.utils import canonicalize_name

import vulnspark
from tests.registries import installs_of

pytestmark = pytest.mark.integration


def test_installs_against_uv(real_data, tmp_path):
    folder = real_data / "pypi-releases"
    run = vulnspark.ingest(folder / "releases.parquet", tmp_path / "run", python="3.11")
    by_uv = [json.loads(line) for line in (folder / "expected-uv.jsonl").read_text().splitlines()]
    node_of = {canonicalize_name(name): name for name in run.table("nodes")["name"]}
    installs = installs_of(run, [node_of[canonicalize_name(root["name"])] for root in by_uv])

    same_packages = 0
    with_two_versions = 0
    for root, releases in zip(by_uv, installs.values(), strict=True):
        packages = {canonicalize_name(name) for name, _ in releases}
        same_packages += packages == set(root["installs"])
        with_two_versions += len(releases) > len(packages)
    assert len(by_uv) == 162
    assert same_packages >= 148
    assert with_two_versions <= 8

    ranked = [canonicalize_name(name) for name in vulnspark.risk(run).table("systemicness")["name"][:14]]
    assert (ranked[0], ranked[-1]) == ("six", "typing-extensions")
