"""The interface of an input format, as the docstrings of `vulnspark.sources.format` describe it."""

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

import vulnspark
from vulnspark.config.settings import Ingest
from vulnspark.graph.ledger import with_empty_outcome
from vulnspark.graph.raw import RawGraph, distinct_edges, number_nodes, number_of
from vulnspark.rundir.kind import RunKind
from vulnspark.sources.format import Format
from vulnspark.sources.read import FORMATS


def detect(source):
    return bool(source.files) and source.files[0].start.startswith("!links")


def read(source):
    """The example in the docstring of `vulnspark.sources.format`. Change both together."""
    ledger = source.ledger
    lines = [line for file in source.files for line in file.text(ledger.note).splitlines()[1:]]
    links = [line.split(" uses ") for line in lines]
    table = pa.table({"from": [link[0] for link in links], "to": [link[1] for link in links]})
    rows = with_empty_outcome(ledger.scratch.upload(table))

    names = rows.select(F.explode(F.array("from", "to")).alias("name")).distinct()
    nodes = number_nodes(ledger.scratch, names)
    rows = rows.join(number_of(nodes, "from", "source"), "from").join(number_of(nodes, "to", "target"), "to")
    return RawGraph(RunKind.GRAPH, nodes, distinct_edges(ledger, "edges", rows), "edges")


def test_a_new_format_only_has_to_be_listed(monkeypatch, tmp_path):
    links_format = Format(name="links", detect=detect, read=read, takes=())
    monkeypatch.setattr("vulnspark.sources.read.FORMATS", (links_format, *FORMATS))
    (tmp_path / "input").write_text("!links\napp uses lib\nlib uses zip\napp uses lib\n")
    (tmp_path / "nodes.csv").write_text("name,stars\napp,1\nlib,2\nzip,3\n")
    run = vulnspark.ingest(tmp_path / "input", tmp_path / "run", nodes=tmp_path / "nodes.csv", level="package")

    assert run.table("edges")[["source", "target"]].to_numpy().tolist() == [["app", "lib"], ["lib", "zip"]]
    assert list(run.table("nodes")["stars"]) == ["1", "2", "3"]
    accounts = run.table("accounts").set_index(["table", "outcome"])["rows"]
    assert (accounts["edges", "read"], accounts["edges", "kept"], accounts["edges", "duplicate"]) == (3, 2, 1)
    assert "These settings do not apply to the links format, and had no effect: level." in run.warnings


@pytest.mark.parametrize("input_format", FORMATS, ids=lambda input_format: input_format.name)
def test_a_format_has_a_name_of_its_own_and_takes_only_real_settings(input_format):
    assert [other.name for other in FORMATS].count(input_format.name) == 1
    assert set(input_format.takes) <= Ingest.model_fields.keys()
