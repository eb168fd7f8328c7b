"""A change to the code must never leave an old result in place."""

import shutil

import pytest

import vulnspark
from tests.support import REFERENCE, ROOT
from vulnspark import source_code


@pytest.fixture
def source(tmp_path, monkeypatch):
    """A copy of the package's files, from which the digest is taken in place of the real ones."""
    copy = shutil.copytree(ROOT / "vulnspark", tmp_path / "vulnspark", ignore=shutil.ignore_patterns("__pycache__"))
    with monkeypatch.context() as patch:
        patch.setattr(source_code, "files", lambda package: copy)
        source_code.package_digest.cache_clear()
        yield copy
    source_code.package_digest.cache_clear()


def edit(file):
    with file.open("a") as opened:
        opened.write("\n")
    source_code.package_digest.cache_clear()


def test_the_digest_covers_every_kind_of_file_that_the_package_ships(source):
    # The data files are inputs of the stages that read them, and have fingerprints of their own.
    shipped = [file for file in source.rglob("*.*") if file.parent.name != "data" and file.name != "py.typed"]
    one_of_each = {(file.parent, file.suffix): file for file in shipped}
    digests = {source_code.package_digest()}
    for file in one_of_each.values():
        edit(file)
        digests.add(source_code.package_digest())
    assert len(digests) == len(one_of_each) + 1


def test_after_an_edit_every_stage_and_the_report_are_made_again(source, tmp_path, caplog):
    def skipped():
        caplog.clear()
        vulnspark.run(REFERENCE / "synth60/edges.csv", tmp_path / "run", models="none", policies="in_degree")
        return [message.partition(":")[0] for message in caplog.messages if message.endswith("up to date")]

    caplog.set_level("INFO", "vulnspark")
    assert skipped() == []
    assert skipped() == ["ingest", "risk", "policy", "report"]
    edit(source / "contagion/reach.py")
    assert skipped() == []
