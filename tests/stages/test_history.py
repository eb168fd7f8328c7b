"""The stage `history`, on a small random registry with dates."""

import json
from itertools import combinations

import pandas as pd
import pytest

import vulnspark
from tests.registries import LiteralRegistry, random_registry, release, write_index

BUDGET = 2
STEPS = 5
POLICY_COUNT = 5


@pytest.fixture(scope="module")
def releases():
    return random_registry(3, size=30)


@pytest.fixture(scope="module")
def days(releases):
    """The days by which a quarter, a half and three quarters of the releases were published."""
    published = sorted(line["pubtime"][:10] for line in releases)
    return [published[len(published) * quarters // 4] for quarters in (1, 2, 3)]


@pytest.fixture(scope="module")
def history_run(releases, days, tmp_path_factory):
    run = ingest(releases, tmp_path_factory.mktemp("history"))
    return vulnspark.history(run, dates=days, budget=BUDGET)


def ingest(releases, folder, **options):
    return vulnspark.ingest(write_index(folder / "index", releases), folder / "run", **options)


def with_text_dates(table):
    return table.astype({name: str for name in ("date", "chosen", "measured") if name in table})


def literal_risk(registry, protected=()):
    """Count the pairs of a crate and another that it installs within `STEPS` steps, by way of no protected crate."""

    def is_cut(dependent, dependency):
        return dependent["name"] in protected or dependency["name"] in protected

    pairs = 0
    for name in registry.latest:
        installed = {crate for (crate, _), steps in registry.install(name, is_cut).items() if steps <= STEPS}
        pairs += len(installed - {name})
    return pairs


def test_each_date_is_the_graph_as_of_that_day_and_old_lists_are_scored_on_it(history_run, releases, days, tmp_path):
    first_day, _, last_day = days
    as_of_run = vulnspark.risk(ingest(releases, tmp_path, as_of=last_day))

    history = with_text_dates(history_run.table("history"))
    on_last_day = history[history["date"] == last_day].reset_index()
    assert on_last_day["nodes"][0] == len(as_of_run.table("nodes"))
    assert on_last_day["edges"][0] == len(as_of_run.table("edges"))
    pd.testing.assert_frame_equal(on_last_day[["mean", "collapsed"]], as_of_run.table("risk")[["mean", "collapsed"]])

    lists = with_text_dates(history_run.table("history_lists"))
    old_list = list(lists.query(f"date == '{first_day}' and policy == 'greedy'")["name"])
    policies = vulnspark.policy(as_of_run, protect=[], own_list=old_list).table("policy")
    risk_left = policies.query(f"k == {STEPS} and network == 'observed'").set_index("policy")["mean"]
    removed = 1 - risk_left / on_last_day["mean"][STEPS - 1]

    backtest = with_text_dates(history_run.table("backtest"))
    row = backtest.set_index(["chosen", "measured", "policy"]).loc[first_day, last_day, "greedy"]
    assert row["removed"] == pytest.approx(removed["own"])
    assert row["hindsight"] == pytest.approx(removed["best"])
    assert row["chosen_again"] == pytest.approx(removed["greedy"])
    assert len(backtest) == len(list(combinations(days, 2))) * POLICY_COUNT


def test_the_backtest_agrees_with_trying_every_list_on_the_later_graph(history_run, releases, days):
    backtest = with_text_dates(history_run.table("backtest"))
    lists = with_text_dates(history_run.table("history_lists")).groupby(["date", "policy"])["name"].agg(frozenset)

    for day in days[1:]:
        registry = LiteralRegistry(releases, before=day)
        unprotected_risk = literal_risk(registry)
        share_removed_by = {
            frozenset(protected): 1 - literal_risk(registry, protected) / unprotected_risk
            for protected in combinations(registry.latest, BUDGET)
        }
        optimum = max(share_removed_by.values())

        rows = backtest[backtest["measured"] == day]
        assert rows["removed"].min() < optimum - 0.01, "the registry must be one on which hindsight makes a difference"
        for row in rows.itertuples():
            assert row.removed == pytest.approx(share_removed_by[lists[row.chosen, row.policy]])
            assert row.chosen_again == pytest.approx(share_removed_by[lists[day, row.policy]])
            assert row.hindsight == pytest.approx(optimum)


def test_a_later_release_cannot_change_an_earlier_list(history_run, releases, days, tmp_path):
    _, middle_day, last_day = days
    pubtime = f"{middle_day}T00:00:00Z"
    new_hub = release("aaa", "1.0.0", pubtime=pubtime)
    names = sorted({line["name"] for line in releases})
    its_dependents = [release(name, "1.9.0", ["aaa ^1"], pubtime=pubtime) for name in names]
    run = vulnspark.history(ingest([*releases, new_hub, *its_dependents], tmp_path), dates=days, budget=BUDGET)

    with_hub = run.table("history_lists").astype(str)
    without_hub = history_run.table("history_lists").astype(str)
    pd.testing.assert_frame_equal(with_hub[with_hub["date"] < last_day], without_hub[without_hub["date"] < last_day])
    assert "aaa" in set(with_hub["name"][with_hub["date"] == last_day])


def test_periods_dates_before_the_first_release_and_the_summary(releases, cli, tmp_path):
    run = ingest(releases, tmp_path)
    status, out, _ = cli("history", run.path, "--every", "quarter", "--budget", "2,100", "--policies", "in_degree")
    assert status == 0
    assert "hindsight" in out
    all_but_last_date = run.table("history")["date"][:-STEPS]
    assert {(day.month, day.day) for day in all_but_last_date} == {(1, 1), (4, 1), (7, 1), (10, 1)}
    _, shown, _ = cli("show", run.path, "backtest", "--format", "json")
    assert json.loads(shown)[0]["chosen"].endswith("-01")

    status, _, _ = cli("history", run.path, "--dates", "1990-01-01")
    assert status == 0
    assert set(run.table("history")["nodes"]) == {0}
    assert run.table("backtest").empty
    page = (tmp_path / vulnspark.report(run).path / "report.html").read_text()
    assert "Mean 5-step systemicness at each date" in page


def test_a_run_without_dates_is_told_which_inputs_have_them(copied):
    with pytest.raises(vulnspark.InputError, match=r"no dated releases.*Cargo index with pubtime"):
        vulnspark.history(copied)
