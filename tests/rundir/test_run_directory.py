import errno
import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import vulnspark
from tests.support import ROOT, assert_same_tables
from vulnspark import InputError, VulnsparkError
from vulnspark.rundir import lock, manifest, writer
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.location import LocalLocation
from vulnspark.rundir.reader import RunReader


def reader(run):
    return RunReader(LocalLocation(ROOT / run.path))


def folders(run):
    return {stage: next(iter(record.tables.values())).path for stage, record in reader(run).stages.items()}


def redone(before, run):
    return [stage for stage, folder in before.items() if folders(run).get(stage) != folder]


def test_a_rerun_skips_what_is_unchanged_and_a_change_removes_what_followed_from_it(copied):
    before = folders(copied)
    vulnspark.risk(vulnspark.fit(copied, types=[3, 5, 8]))
    assert redone(before, copied) == []
    vulnspark.fit(copied, types=2, models="paper", godambe_draws=0)
    assert redone(before, copied) == ["fit", "simulate", "policy"]
    assert list(folders(copied)) == ["ingest", "fit", "risk"]
    assert len(list((ROOT / copied.path / "tables").iterdir())) == 3
    assert not (ROOT / copied.path / "report.html").exists()


@pytest.mark.parametrize("step", ["write_parquet", "write_manifest"])
def test_a_full_disk_is_named_and_leaves_the_run_as_it_was(finished, copied, monkeypatch, step):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(writer, step, fail)
    with pytest.raises(VulnsparkError, match="disk is full"):
        vulnspark.risk(copied, steps=2)
    assert_same_tables(copied, finished)
    assert len(list((ROOT / copied.path / "tables").iterdir())) == 5


@pytest.mark.parametrize("harm", ["lost", "truncated", "overwritten"])
def test_a_damaged_table_is_named_and_a_rerun_mends_it(finished, copied, harm):
    part = reader(copied).files("systemicness")[0].path
    data = part.read_bytes()
    part.write_bytes(data[:100] if harm == "truncated" else data[:200] + bytes(8) + data[208:])
    if harm == "lost":
        part.unlink()
    with pytest.raises(InputError, match=r"systemicness is damaged.*vulnspark risk again"):
        copied.table("systemicness")
    if harm == "overwritten":
        shutil.rmtree(part.parent)
    pd.testing.assert_frame_equal(vulnspark.risk(copied).table("systemicness"), finished.table("systemicness"))


def test_a_newer_format_or_a_cut_manifest_is_refused(copied):
    path = ROOT / copied.path / manifest.NAME
    text = path.read_text()
    for changed, message in (
        (json.dumps(json.loads(text) | {"format_version": 99}), "version 99.*Upgrade"),
        (text[:99], "damaged"),
    ):
        path.write_text(changed)
        with pytest.raises(InputError, match=message):
            vulnspark.risk(copied)
        assert path.read_text() == changed
    path.with_name(manifest.PENDING).write_text(text)  # as a writer killed on an object store leaves it
    assert "policy" in copied.tables


def test_a_folder_that_is_not_a_run_is_left_alone(tmp_path):
    (tmp_path / "manifest.json").write_text('{"name": "my web app"}')
    with pytest.raises(InputError, match="not a vulnspark run"):
        vulnspark.ingest(tmp_path / "manifest.json", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["manifest.json"]


def test_a_second_writer_is_refused_until_the_first_dies(copied):
    script = "import sys, pathlib\nfrom vulnspark.rundir import location, writer\n"
    script += (
        "with writer.writing(location.LocalLocation(pathlib.Path(sys.argv[1])), False): print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, copied.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="Another vulnspark is writing"):
            vulnspark.risk(copied, steps=2)
        first.kill()
    assert len(vulnspark.risk(copied, steps=2).table("risk")) == 2


def test_a_lease_refuses_while_it_beats_and_yields_once_it_stops(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)
    root = LocalLocation(tmp_path)
    with lock._Lease(root).held() as check:
        with pytest.raises(InputError, match="Another vulnspark"), lock._Lease(root).held():
            pass
        check()
    with (stalled := lock._Lease(root)).held() as stalled_check:
        stalled.done.set()
        with lock._Lease(root).held(), pytest.raises(VulnsparkError, match="took over"):
            stalled_check()
    assert not list(tmp_path.iterdir())


def unpacked(name, tmp_path, stages=("ingest", "fit", "simulate", "risk", "policy")):
    """An archive that a release wrote, checked to open whole. It must never be written again."""
    shutil.unpack_archive(ROOT / f"tests/data/{name}.tar.gz", tmp_path)
    run = vulnspark.Run(tmp_path / "run")
    stored = json.loads((tmp_path / "run/manifest.json").read_text())["stages"]
    assert {name: len(run.table(name)) for name in run.tables} == {
        name: table["rows"] for stage in stored.values() for name, table in stage["tables"].items()
    }
    assert set(stored) == set(stages)
    return run


@pytest.mark.parametrize(
    ("archive", "kind", "has_parts"),
    [
        ("run-format-1", RunKind.GRAPH, False),
        ("run-format-1-debian", RunKind.PACKAGES, False),
        ("run-format-2", RunKind.PACKAGES, True),
        ("run-format-2-registry", RunKind.REGISTRY, True),
        ("run-format-2-fleet", RunKind.FLEET, True),
        ("run-format-3", RunKind.PACKAGES, True),
        ("run-format-3-registry", RunKind.REGISTRY, True),
        ("run-format-3-fleet", RunKind.FLEET, True),
    ],
)
def test_a_run_of_any_format_knows_its_kind(tmp_path, archive, kind, has_parts):
    shutil.unpack_archive(ROOT / f"tests/data/{archive}.tar.gz", tmp_path)
    run = reader(vulnspark.Run(tmp_path / "run"))
    assert run.kind is kind
    assert run.has_parts == has_parts


def test_a_run_of_format_version_1_can_be_continued(tmp_path):
    run = unpacked("run-format-1", tmp_path)
    assert not any("ingest would trace" in warning for warning in run.warnings)  # an edge list has no parts
    assert vulnspark.impact(vulnspark.report(run), "1")["reach"]["k1"][0] == (run.table("edges")["target"] == "1").sum()
    assert set(vulnspark.simulate(run, draws=2, chains=1).table("draws")["model"]) == {"paper", "layered"}


def test_a_debian_run_of_format_version_1_counts_as_before_until_it_is_ingested_again(cli, tmp_path):
    run = unpacked("run-format-1-debian", tmp_path)
    before = {name: run.table(name) for name in ("systemicness", "protect")}
    for command in (["impact", run.path, "libgd2"], ["show", run.path], ["risk", run.path]):
        assert "A new vulnspark ingest would trace it" in " ".join("".join(cli(*command)[1:]).split())
    assert "ingest would trace it" in (ROOT / vulnspark.report(run).path / "report.html").read_text()
    vulnspark.policy(run, networks="observed", protect=25, policies="in_degree,fatality,mixed,greedy")
    for name, table in before.items():
        pd.testing.assert_frame_equal(run.table(name)[table.columns], table)
    assert vulnspark.impact(run, "libgd2")["reach"]["k5"][0] == 3

    for again in (run, unpacked("run-format-1-debian", tmp_path / "untouched")):
        vulnspark.ingest(tmp_path / "Packages", again)
        assert not {"systemicness", "protect"} & set(again.tables)
        assert not any("would trace" in warning for warning in again.warnings)
        assert vulnspark.impact(again, "libgd2")["reach"]["k5"][0] == 2


@pytest.mark.parametrize("archive", ["run-format-2", "run-format-3"])
def test_a_run_with_parts_can_be_continued(tmp_path, archive):
    run = vulnspark.report(unpacked(archive, tmp_path))
    assert list(vulnspark.impact(run, "libgd3", to="glibc")["chain"]["part"]) == ["libc-devtools", "libgd3"]
    assert list(vulnspark.risk(run, steps=2).table("risk").iloc[-1][["mean", "collapsed"]]) == [6 / 4, 7 / 4]


@pytest.mark.parametrize("version", [2, 3])
def test_runs_of_a_registry_and_of_a_fleet_can_be_continued(tmp_path, version):
    stages = ["ingest", "risk", "policy", "impact"]
    registry = unpacked(f"run-format-{version}-registry", tmp_path / "registry", [*stages, "history"])
    before = registry.table("history").query("k <= 4").reset_index(drop=True)
    pd.testing.assert_frame_equal(vulnspark.history(vulnspark.report(registry), steps=4).table("history"), before)
    for run in (registry, vulnspark.report(unpacked(f"run-format-{version}-fleet", tmp_path / "fleet", stages))):
        top = run.table("systemicness").iloc[0]
        assert vulnspark.impact(run, top["name"])["reach"]["k5"][0] == top["k5"] > 0


def test_a_fleets_kept_advisories_and_statements_still_answer(tmp_path):
    run = vulnspark.report(unpacked("run-format-3-findings", tmp_path, ["ingest", "risk", "policy", "impact"]))
    answer = vulnspark.impact(run, "CVE-2099-0001", "CVE-2099-0002")
    assert list(answer["suppressed"]["status"]) == ["false_positive", "not_affected"]
    for name in ("findings", "suppressed", "unjudged", "unchecked"):
        pd.testing.assert_frame_equal(answer[name], run.table(name))
