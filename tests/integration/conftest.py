"""The order of the integration tests, and the small study that several of them share."""

import pandas as pd
import pytest

import vulnspark
from tests.integration.programs import STUDY
from tests.support import REFERENCE

# Each worker takes a whole file at a time. The long files start first, so that no worker ends up with one alone.
LONGEST_FILES = [
    "test_registry.py",
    "test_engines.py",
    "test_cluster.py",
    "test_real_pypi.py",
    "test_hadoop.py",
    "test_airflow.py",
    "test_classic_spark.py",
    "test_pages.py",
    "test_graphframes.py",
    "test_demo.py",
    "test_real_data.py",
    "test_lowest_versions.py",
]


def pytest_collection_modifyitems(items):
    def position(item):
        if item.get_closest_marker("integration") and item.path.name in LONGEST_FILES:
            return LONGEST_FILES.index(item.path.name)
        return len(LONGEST_FILES)

    items.sort(key=position)


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """The command-line arguments of a small study whose input rows are shuffled: edges, --nodes and --config."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    for name in ("edges.csv", "nodes.csv"):
        pd.read_csv(REFERENCE / "synth300" / name).sample(frac=1, random_state=0).to_csv(folder / name, index=False)
    return [folder / "edges.csv", "--nodes", folder / "nodes.csv", "--config", folder / "study.toml"]


@pytest.fixture(scope="session")
def embedded(study, tmp_path_factory):
    """The finished run of that study, made in this process from the rows in their original order."""
    folder = REFERENCE / "synth300"
    out = tmp_path_factory.mktemp("embedded") / "run"
    return vulnspark.run(folder / "edges.csv", out, nodes=folder / "nodes.csv", config=study[-1])
