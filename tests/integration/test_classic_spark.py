"""Runs some of the quick tests again on classic Spark, in the newest version and in the oldest that is supported."""

import re

import pytest

from tests.integration.programs import call
from tests.support import ROOT

pytestmark = [pytest.mark.integration, pytest.mark.jvm]

FOLDERS = ["tests/parsing", "tests/sources", "tests/stages"]
# Words from the names of the tests to run. Spark 4 needs few, since test_engines.py runs whole studies on it.
TESTS_FOR_SPARK_4 = ["splits"]
TESTS_FOR_SPARK_35 = [
    "splits",
    "malformed",
    "every_way",
    "rules_of",
    "several_platforms",
    "known_types",
    "every_node",
    "dates_before_1900",
    "speaks_for_a_release",
    "test_maven",
]


@pytest.mark.parametrize(
    ("environment", "version", "keywords"),
    [(".venv-spark35", "3.5.", TESTS_FOR_SPARK_35), (".venv", "4.", TESTS_FOR_SPARK_4)],
    ids=["spark-3.5", "spark-4"],
)
def test_the_readers_and_every_stage_work_on_classic_spark(environment, version, keywords):
    python = ROOT / environment / "bin/python"
    assert call(python, "-c", "import pyspark; print(pyspark.__version__)").stdout.startswith(version)
    done = call(python, "-m", "pytest", "-q", "-rp", *FOLDERS, "--engine=spark", "-k", " or ".join(keywords), cwd=ROOT)
    passed = re.findall(r"(?m)^PASSED (.*)", done.stdout)
    for keyword in keywords:
        assert any(keyword in test for test in passed), f"No test has {keyword} in its name. Was one renamed?"
    assert "skipped" not in done.stdout.splitlines()[-1]
