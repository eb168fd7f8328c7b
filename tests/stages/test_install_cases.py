"""Small registries and graph files that are easy to get wrong, written from public bug reports and specifications.

A case is a folder in `tests/data/installs`, with an `expected.json` that has:

    about, source   the mistake that is easy to make, and where it was reported
    commands        the commands to run in the folder, in which RUN stands for the run directory
    installs        for some packages, the other releases that a fresh install takes
    edges           the edges between the nodes
    node_column     for a column of `nodes`, the value of each node
    exposed         the id and name of each row of that table, in the answer of the last command
"""

import json

import pytest

import vulnspark
from tests.registries import installed_labels
from tests.support import ROOT

CASES = ROOT / "tests/data/installs"


@pytest.mark.parametrize("case", sorted(path.name for path in CASES.iterdir()))
def test_a_case(cli, monkeypatch, tmp_path, case):
    monkeypatch.chdir(CASES / case)
    expected = json.loads((CASES / case / "expected.json").read_text())
    assert expected.keys() & {"installs", "edges", "node_column", "exposed"}
    for words in expected["commands"]:
        as_json = ["--format", "json"] if words[0] == "impact" else []
        status, output, errors = cli(*(tmp_path / "run" if word == "RUN" else word for word in words), *as_json)
        assert status == 0, errors
    run = vulnspark.Run(tmp_path / "run")

    for name, releases in expected.get("installs", {}).items():
        assert installed_labels(run)[name] == releases
    if "edges" in expected:
        assert run.table("edges")[["source", "target"]].to_numpy().tolist() == expected["edges"]
    for column, values in expected.get("node_column", {}).items():
        assert run.table("nodes").set_index("name")[column].to_dict() == values
    if "exposed" in expected:
        assert [[row["id"], row["name"]] for row in json.loads(output)["exposed"]] == expected["exposed"]
