"""The paper's published results, and the synthetic dump that stands in for its data."""

import pytest

import vulnspark

pytestmark = pytest.mark.integration


def test_the_published_coefficients_give_the_papers_headline(cli, tmp_path):
    status, output, _ = cli("reproduce", "--out", tmp_path / "run", "--draws", 8, "--chains", 2)
    assert status == 0
    assert "our calibration" in output
    means = vulnspark.Run(tmp_path / "run").table("policy").set_index(["k", "policy", "level"])["mean"]
    assert means[1, "none", 0] * 16_102 == pytest.approx(52_897, rel=0.015)
    assert means[5, "none", 0] == pytest.approx(800, rel=0.06)
    assert [means[5, "cost", level] for level in (1, 5, 10, 20)] == pytest.approx([580, 140, 26, 2], rel=0.12)
    assert means[5, "in_degree", 1] > 0.9 * means[5, "none", 0]


def test_a_synthetic_dump_is_seeded_heavy_tailed_and_read_whole(cli, tmp_path):
    for out in "ab":
        assert cli("synth", "dump", "--out", tmp_path / out, "--dependencies", 100_000)[0] == 0
    assert all(file.read_bytes() == (tmp_path / "b" / file.name).read_bytes() for file in (tmp_path / "a").iterdir())
    run = vulnspark.ingest(tmp_path / "a", tmp_path / "run", level="package", covariates="size,release_maturity")
    accounts = run.table("accounts")
    overview = run.table("overview").set_index("platform")
    assert accounts.query("table == 'dependencies'")["rows"].iloc[0] == pytest.approx(100_000, rel=0.1)
    assert set(accounts.query("rows > 0")["outcome"]) == {"read", "kept", "filtered", "unresolved", "duplicate"}
    assert overview["edges"]["all"] == overview["edges"][["cargo", "npm", "pypi"]].sum()
    assert run.table("top_nodes")["in_degree"][0] > 30 * overview["edges"]["all"] / overview["nodes"]["all"]
