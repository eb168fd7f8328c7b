"""When a stored run's table `exposed` is cut, every way of reading it says so, and no count comes from the rest."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import vulnspark
from tests.support import ROOT
from vulnspark.advisories import exposed
from vulnspark.notes.advisories import ExposedTableCut
from vulnspark.reporting.page import advisory_data

EXAMPLE = ROOT / "examples/fleet"
FINDINGS = {"admin.cdx.xml": 2, "shop.cdx.json": 2, "worker.spdx": 1, "blog.spdx.json": 0}
UNKNOWN = dict.fromkeys(FINDINGS)


def on_page(run, key):
    """Return one field of each application's record in the report, by the application's name."""
    return {record["name"]: record[key] for record in advisory_data.applications(run._reader(), share=1)}


def test_a_cut_is_a_warning_everywhere_and_the_report_counts_all_findings(monkeypatch, tmp_path, cli, caplog):
    monkeypatch.setattr(exposed, "MOST_ROWS", 4)
    warning = ExposedTableCut(4, "EXAMPLE-2", rows_left_out=2, advisories_left_out=1).text()
    run = vulnspark.run(EXAMPLE / "sboms", tmp_path / "run", advisories=EXAMPLE / "advisories", protect=[])

    assert len(run.table("exposed")) == 3
    assert on_page(run, "advisories") == FINDINGS
    assert on_page(run, "in_exposed") == {"admin.cdx.xml": 1, "shop.cdx.json": 1, "worker.spdx": 1, "blog.spdx.json": 0}

    assert warning in run.warnings
    assert warning in cli("show", run.path, "exposed")[2]
    assert warning in Path(run.path, "report.html").read_text(encoding="utf-8")
    _, printed, remarks = cli("impact", run.path, "--advisories", EXAMPLE / "advisories", "--format", "json")
    assert warning in remarks
    assert "application_findings" not in printed
    caplog.clear()
    assert "application_findings" not in vulnspark.impact(run, advisories=EXAMPLE / "advisories")
    assert warning in caplog.text


def test_collapsed_counts_store_the_findings_of_applications_alone(monkeypatch, tmp_path):
    monkeypatch.setattr(exposed, "MOST_ROWS", 0)
    options = {"advisories": EXAMPLE / "advisories", "paths": "collapsed", "protect": []}
    run = vulnspark.run(EXAMPLE / "sboms", tmp_path / "run", **options)
    assert set(run.table("application_findings")["name"]) == set(FINDINGS)
    assert sum(on_page(run, "advisories").values()) == run.table("advisories")["any_steps"].sum() > 0


class Format2Fleet:
    """The released run of the example fleet, which a test can change into one whose `exposed` was cut."""

    def __init__(self, folder):
        shutil.unpack_archive(ROOT / "tests/data/run-format-2-fleet.tar.gz", folder)
        self.root = folder / "run"
        self.manifest = json.loads((self.root / "manifest.json").read_text())
        self.stage = self.manifest["stages"]["impact"]

    def change_table(self, name, change):
        record = self.stage["tables"][name]
        file = self.root / record["path"] / "part-0.parquet"
        table = change(pq.read_table(file))
        pq.write_table(table, file)
        record |= {"rows": len(table), "files": {file.name: file.stat().st_size}}

    def open(self):
        (self.root / "manifest.json").write_text(json.dumps(self.manifest))
        return vulnspark.Run(self.root)


@pytest.mark.parametrize(("rows_kept", "findings"), [(5, FINDINGS), (3, UNKNOWN), (0, UNKNOWN)])
def test_a_run_of_format_2_shows_counts_only_if_its_table_is_whole(tmp_path, rows_kept, findings):
    fleet = Format2Fleet(tmp_path)
    fleet.change_table("exposed", lambda table: table.slice(0, rows_kept))
    assert on_page(fleet.open(), "advisories") == findings


@pytest.mark.parametrize(
    ("weights", "limit", "is_known"), [(None, 4, True), ("users", 4, False), ("users", 2_000_000, True)]
)
def test_with_weights_a_count_of_zero_may_hide_a_cut_in_format_2(monkeypatch, tmp_path, weights, limit, is_known):
    monkeypatch.setattr(advisory_data, "_FORMAT_2_EXPOSED_LIMIT", limit)
    fleet = Format2Fleet(tmp_path)
    fleet.stage["settings"]["weights"] = weights
    fleet.change_table("exposed", lambda table: table.slice(0, 3))
    fleet.change_table("advisories", lambda table: table.drop_columns("any_steps").append_column("any_steps", [[3, 0]]))
    assert on_page(fleet.open(), "advisories")["shop.cdx.json"] == (1 if is_known else None)
