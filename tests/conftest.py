"""The options and fixtures that all the tests share."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import vulnspark
from tests.support import ODD_NAMES, REFERENCE
from vulnspark.cli import main
from vulnspark.cluster.engines.sail import why_unavailable
from vulnspark.cluster.jobs import Cluster
from vulnspark.config.settings import Common
from vulnspark.rundir.location import LocalLocation

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def has_java():
    """Return whether there is a Java in JAVA_HOME, or on the PATH if that is not set."""
    home = os.environ.get("JAVA_HOME")
    return shutil.which("java", path=os.path.join(home, "bin") if home else None) is not None


def pytest_addoption(parser):
    parser.addoption("--engine", choices=["auto", "spark"], default="auto", help="spark runs every test on one JVM")


def pytest_runtest_setup(item):
    if item.get_closest_marker("jvm") and not has_java():
        pytest.skip("this needs Java, which is not installed")


@pytest.fixture(scope="session", autouse=True)
def _engine(request):
    """Start classic Spark if it is asked for, or if Sail cannot run here. Every command then finds it and uses it."""
    cluster = Cluster(Common(master="local[2]"))
    cluster.demands.one_off = True
    if request.config.getoption("--engine") == "spark" or (why_unavailable() and shutil.which("java")):
        assert cluster.spark
    yield
    cluster.close()


@pytest.fixture
def cluster(tmp_path):
    """A `Cluster` with an empty scratch folder."""
    cluster = Cluster(Common())
    cluster.folder = LocalLocation(tmp_path / "scratch")
    yield cluster
    cluster.close(for_good=False)


@pytest.fixture
def ledger(cluster, tmp_path):
    """An empty `Ledger` to pass to a reader, which lets it meet malformed rows."""
    from vulnspark.cluster.scratch import Scratch
    from vulnspark.graph.ledger import Ledger

    return Ledger(Scratch(cluster.engine, cluster.folder), max_malformed=100)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets. A test that asks for it is skipped where there is none."""
    folder = os.environ.get("VULNSPARK_REAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set VULNSPARK_REAL_DATA to the folder of real data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A whole study of synth300. Tests only read it; `copied` gives one to change."""
    folder = REFERENCE / "synth300"
    options = {"covariates": "maturity,popularity,size", "types": [3, 5, 8], "draws": 16, "chains": 2, "cost": [10, 30]}
    out = tmp_path_factory.mktemp("finished") / "run"
    return vulnspark.run(folder / "edges.csv", out, nodes=folder / "nodes.csv", **options)


@pytest.fixture
def copied(finished, tmp_path):
    """A copy of `finished` that the test may change."""
    return vulnspark.Run(shutil.copytree(finished.path, tmp_path / "run"))


@pytest.fixture
def cli(capsys):
    """A function that runs the command line in this process, and returns (exit status, output, error output)."""

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return (ended.value.code, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def oddly_named(tmp_path_factory):
    """A whole study of ten nodes whose names could be read as markup, from DataFrames."""
    links = [(1, 0), (2, 0), (3, 0), (4, 1), (5, 1), (6, 2), (7, 3), (8, 3), (9, 8), (9, 4), (5, 4), (0, 7)]
    edges = pd.DataFrame([(ODD_NAMES[i], ODD_NAMES[j]) for i, j in links], columns=["source", "target"])
    nodes = pd.DataFrame({"name": ODD_NAMES, ODD_NAMES[1]: [0, 1] * 5, ODD_NAMES[2]: list("aaaaabbbbb")})
    options = {"covariates": ODD_NAMES[1:3], "types": 2, "draws": 4, "chains": 1, "protect": 20, "cost": 10}
    return vulnspark.run(edges, tmp_path_factory.mktemp("odd") / "run", nodes=nodes, **options)
