"""Whatever the settings, a list that is recommended for a budget is the one chosen for it, and fits it."""

import shutil

import numpy as np
import pandas as pd
import pytest

import vulnspark
from tests.support import hub_network
from vulnspark.reporting import lists
from vulnspark.reporting.page.budgets import budgets

BUDGETS = [3, 4, 5, 6, 7, 9, 12]


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    """The hubs are the dearest, so lists of one length but different budgets have different members."""
    network = hub_network(60)
    edges = pd.DataFrame({"source": network.source, "target": network.target})
    nodes = pd.DataFrame({"name": range(60), "price": np.maximum(3, 7 - np.arange(60))})
    return vulnspark.ingest(edges, tmp_path_factory.mktemp("priced") / "run", nodes=nodes)


@pytest.fixture(
    scope="module",
    params=[
        {"effort": "price", "transmission": 0.3},
        {"effort": "price", "sample": 20},
        {"effort": "price"},
        {"transmission": 0.3},
    ],
    ids=str,
)
def run(ingested, request, tmp_path_factory):
    copy = shutil.copytree(ingested.path, tmp_path_factory.mktemp("policy") / "run")
    return vulnspark.policy(copy, policies="in_degree,best", budget=BUDGETS, protect=[], repeats=4, **request.param)


def cost_of(entries):
    return entries["effort"].fillna(1).sum()


def test_each_row_of_policy_names_its_budget(run):
    table = run.table("policy").query("k == 5")
    assert table.query("policy == 'none'")["budget"].isna().all()
    for policy in ("in_degree", "best"):
        assert list(table.loc[table["policy"] == policy, "budget"]) == BUDGETS


def test_each_best_list_is_the_one_for_its_own_level(run):
    found = lists.best_lists(run._reader())
    assert [budget for budget, _, _ in found] == BUDGETS
    for budget, row, entries in found:
        assert row["level"] == pytest.approx(found[0][1]["level"] * budget / BUDGETS[0])
        assert len(entries) == row["protected"]
        assert cost_of(entries) <= budget


def test_the_sliders_lists_fit_their_budgets(run):
    prices = run.table("protect").set_index("name")["effort"].fillna(1).to_dict()
    slider = budgets(run._reader(), 1)
    searched = [stop for stop in slider["stops"] if stop["searched"]]
    for budget, stop in zip(BUDGETS, searched, strict=True):
        names = slider["lists"][stop["list"]]["names"][: stop["count"]]
        assert 0 < sum(prices[name] for name in names) <= budget


def test_a_table_of_format_2_gives_the_same_lists(run, monkeypatch):
    def summary():
        return [(budget, list(entries["name"])) for budget, _, entries in lists.best_lists(run._reader())]

    def without_the_column(reader, name):
        return run.table(name).drop(columns=["budget"] if name == "policy" else [])

    expected = summary()
    monkeypatch.setattr(lists, "frame", without_the_column)
    assert summary() == expected
