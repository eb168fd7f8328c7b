"""Small fleets that scanners are known to get wrong, written from public bug reports and from specifications.

A case is a folder in `tests/data/findings`, with `sboms`, `advisories` and an `expected.json` that has:

    about, source      the mistake that is easy to make, and where it was reported
    exposed, unjudged  the id and name of each row of those tables
    unchecked          the number of rows in that table
    severity           the id, severity and score of each row of `advisories`
"""

import json

import pytest

import vulnspark
from tests.advisories.graphs import rows
from tests.support import ROOT

CASES = ROOT / "tests/data/findings"


@pytest.mark.parametrize("case", sorted(path.name for path in CASES.iterdir()))
def test_a_case(tmp_path, case):
    expected = json.loads((CASES / case / "expected.json").read_text())
    run = vulnspark.ingest(CASES / case / "sboms", tmp_path / "run")
    answer = vulnspark.impact(run, advisories=CASES / case / "advisories")

    assert sorted(rows(answer["exposed"], "id", "name")) == sorted(expected["exposed"])
    assert sorted(rows(answer["findings"], "id", "name")) == sorted(expected["exposed"])
    assert rows(answer["unjudged"], "id", "name") == expected.get("unjudged", [])
    if "unchecked" in expected:
        assert len(answer["unchecked"]) == expected["unchecked"]
    if "severity" in expected:
        assert rows(answer["advisories"], "id", "severity", "score") == expected["severity"]
        assert rows(answer["findings"], "id", "severity", "score") == expected["severity"]
