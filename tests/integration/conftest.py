import pandas as pd
import pytest

import vulnspark
from tests.integration.programs import STUDY
from tests.support import REFERENCE


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """The arguments of a small study whose input rows are shuffled."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    for name in ("edges.csv", "nodes.csv"):
        pd.read_csv(REFERENCE / "synth300" / name).sample(frac=1, random_state=0).to_csv(folder / name, index=False)
    return [folder / "edges.csv", "--nodes", folder / "nodes.csv", "--config", folder / "study.toml"]


@pytest.fixture(scope="session")
def embedded(study, tmp_path_factory):
    """That study from the rows in their first order, in this process."""
    folder, out = REFERENCE / "synth300", tmp_path_factory.mktemp("embedded") / "run"
    return vulnspark.run(folder / "edges.csv", out, nodes=folder / "nodes.csv", config=study[-1])
