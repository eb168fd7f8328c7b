import json

import pandas as pd
import pytest

import vulnspark
from tests.registries import random_registry, release, write_index


@pytest.fixture(scope="module")
def releases():
    return random_registry(3, size=30)


@pytest.fixture(scope="module")
def days(releases):
    times = sorted(one["pubtime"][:10] for one in releases)
    return [times[len(times) * third // 4] for third in (1, 2, 3)]


@pytest.fixture(scope="module")
def dated(releases, days, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dated")
    return vulnspark.history(
        vulnspark.ingest(write_index(folder / "index", releases), folder / "run"), dates=days, budget=2
    )


def test_each_date_is_the_graph_as_of_that_day_and_old_lists_are_scored_on_it(dated, releases, days, tmp_path):
    history, backtest, lists = (dated.table(name).astype({key: str}) for name, key in TABLES.items())
    then = vulnspark.risk(vulnspark.ingest(write_index(tmp_path / "index", releases), tmp_path / "run", as_of=days[2]))
    ours = history[history["date"] == days[2]].reset_index()
    assert (ours["nodes"][0], ours["edges"][0]) == (len(then.table("nodes")), len(then.table("edges")))
    pd.testing.assert_frame_equal(ours[["mean", "collapsed"]], then.table("risk")[["mean", "collapsed"]])
    old = lists.query(f"date == '{days[0]}' and policy == 'greedy'")["name"]
    left = (
        vulnspark.policy(then, protect=[], own_list=list(old)).table("policy").query("k == 5 and network == 'observed'")
    )
    removed = 1 - left.set_index("policy")["mean"] / ours["mean"][4]
    row = backtest.query(f"chosen == '{days[0]}' and policy == 'greedy'").iloc[-1]
    assert list(row["removed":]) == pytest.approx(list(removed[["own", "best", "greedy"]]))
    assert len(backtest) == 3 * 5
    assert (backtest["removed"] <= backtest["hindsight"]).all()


TABLES = {"history": "date", "backtest": "chosen", "history_lists": "date"}


def test_a_later_release_cannot_change_an_earlier_list(dated, releases, days, tmp_path):
    late, names = {"pubtime": f"{days[1]}T00:00:00Z"}, sorted({one["name"] for one in releases})
    later = [release("aaa", "1.0.0", **late), *(release(name, "1.9.0", ["aaa ^1"], **late) for name in names)]
    run = vulnspark.ingest(write_index(tmp_path / "index", releases + later), tmp_path / "run")
    ours, before = (r.table("history_lists").astype(str) for r in (vulnspark.history(run, dates=days, budget=2), dated))
    pd.testing.assert_frame_equal(ours[ours["date"] < days[2]], before[before["date"] < days[2]])
    assert "aaa" in set(ours["name"][ours["date"] == days[2]])


def test_periods_dates_before_the_first_release_and_the_summary(releases, cli, tmp_path):
    run = vulnspark.ingest(write_index(tmp_path / "index", releases), tmp_path / "run")
    status, out, _ = cli("history", run.path, "--every", "quarter", "--budget", "2,100", "--policies", "in_degree")
    assert (status, "hindsight" in out) == (0, True)
    assert {(day.month % 3, day.day) for day in run.table("history")["date"][:-5]} == {(1, 1)}
    assert json.loads(cli("show", run.path, "backtest", "--format", "json")[1])[0]["chosen"].endswith("-01")
    assert cli("history", run.path, "--dates", "1990-01-01")[0] == 0
    assert (set(run.table("history")["nodes"]), len(run.table("backtest"))) == ({0}, 0)
    assert (
        "Mean 5-step systemicness at each date" in (tmp_path / vulnspark.report(run).path / "report.html").read_text()
    )


def test_a_run_without_dates_is_told_which_inputs_have_them(copied):
    with pytest.raises(vulnspark.InputError, match=r"no dated releases.*Cargo index with pubtime"):
        vulnspark.history(copied)
