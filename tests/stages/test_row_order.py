"""The order in which an engine happens to store a graph's edges must not reach any result."""

import dataclasses
import shutil

import numpy as np

import vulnspark
from tests.registries import random_registry, write_index
from tests.support import assert_same_tables
from vulnspark.command import Command
from vulnspark.graph import parts
from vulnspark.study import Results
from vulnspark.study.observed import views_of


def test_the_order_of_the_edges_between_parts_changes_no_count_list_or_bound(tmp_path, monkeypatch):
    ingested = vulnspark.ingest(write_index(tmp_path / "index", random_registry(5, size=150)), tmp_path / "run")
    as_stored = parts.parts_of

    def study(seed):
        def shuffled(run, measure):
            graph = as_stored(run, measure)
            order = np.random.default_rng(seed).permutation(len(graph.source))
            return dataclasses.replace(graph, source=graph.source[order], target=graph.target[order])

        monkeypatch.setattr(parts, "parts_of", shuffled)
        run = vulnspark.risk(shutil.copytree(ingested.path, tmp_path / f"run{seed}"))
        # On a graph this small the bound is tight whatever the order, so the search graph itself is compared too.
        with Command({}, ("risk",)) as command, command.writing(run.path) as opened:
            graph = views_of(opened, Results(""), "risk", opened.settings.risk, None)["observed"].graph
        return vulnspark.policy(run, protect=[], budget=8), (graph.source.tolist(), graph.target.tolist())

    (first, first_graph), (second, second_graph) = study(1), study(2)
    assert first.table("policy")["lower_bound"].notna().any()
    assert_same_tables(first, second)
    assert first_graph == second_graph
