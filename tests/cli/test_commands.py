import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import vulnspark
from tests.support import REFERENCE, assert_same_tables

EDGES = REFERENCE / "synth60/edges.csv"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "{tmp}/none.csv", "--out", "{run}"], "There is no file or folder"),
        (["ingest", "{tmp}/other.csv", "--out", "{run}"], "has no columns source and target"),
        (["ingest", "{tmp}/header.csv", "--out", "{run}"], "gives a graph with no edges"),
        (["fit", "{run}", "--types", "301"], "more than the graph's 300 nodes"),
        (["run", EDGES, "--out", "{run}", "--types", "61"], "more than the graph's 60 nodes"),
        (["fit", "{run}", "--known-types", "blok"], "Did you mean 'block'"),
        (["fit", "{run}", "--init", "lieden"], "--init takes leiden"),
        (["risk", "{run}", "--config", "{tmp}/study.toml"], "Did you mean 'steps'"),
        (["risk", "{run}", "--transmission", "2"], "--transmission cannot be '2'"),
        (["simulate", "{run}", "--estimates", "{tmp}/header.csv"], "needs the columns part, term and estimate"),
        (["show", "{run}", "polcy"], "Did you mean 'policy'"),
        (["impact", "{run}", "x"], "no node or package 'x'"),
        (["fit", "{tmp}/nowhere"], "is not a vulnspark run"),
        (["ingest", "{tmp}/none.csv", "--out", "{tmp}/nowhere"], "There is no file or folder"),
        (["synth", "graph", "--out", "{run}"], "is not empty"),
    ],
)
def test_bad_input_gets_one_message_and_status_2_and_changes_nothing(
    finished, copied, cli, tmp_path, arguments, message
):
    for name, text in {"other.csv": "a,b\n1,2\n", "header.csv": "source,target\n", "study.toml": "stepz = 3"}.items():
        (tmp_path / name).write_text(text)
    status, output, errors = cli(*(str(argument).format(tmp=tmp_path, run=copied.path) for argument in arguments))
    assert (status, output) == (2, "")
    assert errors.startswith("error: ")
    assert errors.count("\n") == 1
    assert message in errors
    assert not (tmp_path / "nowhere").exists()
    assert_same_tables(copied, finished)


def test_show_prints_every_row_at_full_precision(finished, cli):
    for name in finished.tables:
        table = finished.table(name)
        assert len(json.loads(cli("show", finished.path, name, "--format", "json")[1])) == len(table)
        assert list(table.columns) == cli("show", finished.path, name)[1].splitlines()[0].split()
    printed = pd.read_csv(
        io.StringIO(cli("show", finished.path, "estimates", "--format", "csv")[1]), float_precision="round_trip"
    )
    assert list(printed["estimate"]) == list(finished.table("estimates")["estimate"])
    assert "systemicness" in cli("show", finished.path)[1]


def test_only_spark_needs_java_and_says_how_to_get_it(copied):
    def call(*arguments):
        script = "import sys, atexit; atexit.register(lambda: print({'pyspark', 'numba'} & set(sys.modules)))\n"
        command = [sys.executable, "-c", script + "from vulnspark.cli import main; main()", *arguments]
        return subprocess.run(command, capture_output=True, text=True, env={**os.environ, "JAVA_HOME": copied.path})

    for arguments in (["--help"], ["show", copied.path, "edges"], ["impact", copied.path, "7"]):
        done = call(*arguments)
        assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "set()")
    assert (call("risk", copied.path, "--steps", "3").returncode, len(copied.table("risk"))) == (0, 3)
    done = call("risk", copied.path, "--steps", "2", "--engine", "spark")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "needs Java 17" in done.stderr


def test_a_synthetic_graph_is_seeded_and_follows_its_coefficients(cli, tmp_path):
    (estimates := tmp_path / "e.csv").write_text("part,term,estimate\nwithin,edges,-2.2\nbetween,edges,-inf\n")
    for out, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert (
            cli(
                "synth", "graph", "--out", tmp_path / out, "--sizes", "100,50", "--estimates", estimates, "--seed", seed
            )[0]
            == 0
        )
    a, b, c = (pd.read_csv(tmp_path / out / "edges.csv") for out in "abc")
    types = pd.read_csv(tmp_path / "a/nodes.csv", index_col="id")["type"]
    assert (a.equals(b), a.equals(c), list(types.value_counts())) == (True, False, [100, 50])
    assert len(a) == pytest.approx(0.1 * (9900 + 2450), rel=0.1)
    assert list(types[a["source"]]) == list(types[a["target"]])


def test_the_public_api_is_this_small():
    stages = {"run", "demo", "ingest", "fit", "simulate", "risk", "policy", "report", "impact", "history"}
    assert set(vulnspark.__all__) == stages | {"Run", "InputError", "VulnsparkError"}
    assert all(callable(getattr(vulnspark, name)) for name in vulnspark.__all__)
