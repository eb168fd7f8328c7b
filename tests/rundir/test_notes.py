"""Notes are data: they survive the manifest, and no behaviour depends on their wording."""

import dataclasses
import json
import shutil
import typing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vulnspark
from tests.support import ROOT
from vulnspark.notes.counts import SampledRisk
from vulnspark.notes.edge_lists import NoHeader
from vulnspark.notes.note import Level, without_repeats
from vulnspark.notes.records import NoteRecord, declared_notes, from_record, to_record
from vulnspark.notes.simulation import Misfit, Miss, PoorMixing, Runaway

# The values that a note looks up in a table of its own, and so cannot take at random.
KNOWN_VALUES = {"form": st.just("arrows"), "sign": st.just("separators")}
NUMBERS = {int: st.integers(0, 10**9), float: st.floats(0.001, 1e9)}
LISTS = {list[str]: st.lists(st.text(), min_size=1), list[float]: st.lists(NUMBERS[float])}


def any_note(note_class):
    hints = typing.get_type_hints(note_class)
    values = {}
    for field in dataclasses.fields(note_class):
        hint = hints[field.name]
        if hint == Miss | None:
            values[field.name] = st.none() | st.builds(Miss, NUMBERS[float], NUMBERS[float])
        else:
            values[field.name] = KNOWN_VALUES.get(field.name, (NUMBERS | LISTS).get(hint, st.from_type(hint)))
    return st.builds(note_class, **values)


def through_json(note):
    return from_record(NoteRecord(**json.loads(json.dumps(to_record(note).model_dump(), allow_nan=False))))


def test_no_two_notes_share_a_kind():
    kinds = [note_class.kind for note_class in declared_notes()]
    assert len(kinds) == len(set(kinds)) > 50


@given(st.tuples(*map(any_note, declared_notes())))
def test_every_note_comes_back_from_the_manifest(notes):
    for note in notes:
        assert through_json(note) == note


def test_numpy_values_and_infinity_are_stored_as_plain_json():
    note = PoorMixing("paper", "policy", 0, np.int64(8), np.float32(2.5), np.inf, 1.05)
    assert through_json(note) == note


def test_a_stored_note_takes_the_present_wording():
    record = to_record(SampledRisk(32, 1000)).model_copy(update={"text": "An earlier wording.", "module": "moved"})
    assert from_record(record).text() == SampledRisk(32, 1000).text()


def test_a_note_of_another_release_keeps_its_own_wording():
    unknown = from_record(NoteRecord(kind="not_here", level="warning", values={"x": 1}, text="Take care."))
    assert (unknown.text(), unknown.level) == ("Take care.", Level.WARNING)
    partial = from_record(NoteRecord(kind="misfit", level="warning", values={"model": "paper"}, text="It misses."))
    assert partial.text() == "It misses."
    assert partial.is_a(Misfit, model="paper")
    assert not partial.is_a(Misfit, model="layered")
    assert through_json(partial) == partial


def test_only_warnings_on_the_same_topic_are_merged():
    paper, again, layered = (Runaway(model, 0, "draws", cause) for model, cause in ("pa", "pb", "la"))
    remark = NoHeader("edges.csv", [1, 2])
    assert without_repeats([paper, remark, again, remark, layered]) == [paper, remark, remark, layered]


@pytest.mark.parametrize("archive", sorted(path.name for path in (ROOT / "tests/data").glob("run-format-[12]*")))
def test_every_sentence_of_an_older_manifest_is_kept(archive, tmp_path):
    shutil.unpack_archive(ROOT / "tests/data" / archive, tmp_path)
    stored = json.loads((tmp_path / "run/manifest.json").read_text())["stages"]
    reader = vulnspark.Run(tmp_path / "run")._reader()
    for name, stage in stored.items():
        assert {*stage["notes"], *stage["warnings"].values()} <= {note.text() for note in reader.notes(name)}


def test_the_warnings_of_format_2_are_recognised_by_their_topics(tmp_path):
    shutil.unpack_archive(ROOT / "tests/data/run-format-2.tar.gz", tmp_path)
    manifest = json.loads((tmp_path / "run/manifest.json").read_text())
    manifest["stages"]["simulate"]["warnings"] = {"misfit layered": "First.", "runaway paper 10": "Away."}
    manifest["stages"]["policy"]["warnings"] = {"misfit layered": "Second."}
    (tmp_path / "run/manifest.json").write_text(json.dumps(manifest))
    reader = vulnspark.Run(tmp_path / "run")._reader()
    assert [warning.text() for warning in reader.warnings("simulate", "policy")] == ["Second.", "Away."]
    assert reader.find_note(Runaway, model="paper", cost_rise=10)
    assert not reader.find_note(Misfit, model="paper")
