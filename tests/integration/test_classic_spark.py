import pytest

from tests.integration.programs import call
from tests.support import ROOT

pytestmark = pytest.mark.integration


def test_the_readers_and_every_stage_work_on_spark_35():
    python = ROOT / ".venv-spark35/bin/python"
    assert call(python, "-c", "import pyspark; print(pyspark.__version__)").stdout.startswith("3.5.")
    chosen = "splits or malformed or every_way or rules_of or several_platforms or known_types or every_node"
    done = call(python, "-m", "pytest", "-q", "tests/parsing", "tests/sources", "tests/stages", "-k", chosen, cwd=ROOT)
    assert " passed" in done.stdout.splitlines()[-1]
