import pytest

from tests.integration.programs import call
from tests.support import ROOT

pytestmark = [pytest.mark.integration, pytest.mark.jvm]


@pytest.mark.parametrize(
    ("environment", "version", "chosen"),
    [
        (".venv", "4.", "splits"),
        (
            ".venv-spark35",
            "3.5.",
            "splits or malformed or every_way or rules_of or several_platforms or known_types or every_node or "
            "dates_before_1900",
        ),
    ],
)
def test_the_readers_and_every_stage_work_on_classic_spark(environment, version, chosen):
    python, folders = ROOT / environment / "bin/python", ["tests/parsing", "tests/sources", "tests/stages"]
    assert call(python, "-c", "import pyspark; print(pyspark.__version__)").stdout.startswith(version)
    done = call(python, "-m", "pytest", "-q", *folders, "--engine", "spark", "-k", chosen, cwd=ROOT)
    assert " passed" in done.stdout.splitlines()[-1]
    assert "skipped" not in done.stdout.splitlines()[-1]
