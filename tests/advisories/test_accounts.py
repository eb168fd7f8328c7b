"""No advisory goes missing without a word."""

import pytest

from vulnspark.advisories.accounts import notes_on_files
from vulnspark.advisories.advisory import AdvisorySet
from vulnspark.notes.advisories import MoreMalformedAdvisories, MorePagesOfAdvisories


@pytest.mark.parametrize(
    ("field", "named", "count_note"),
    [("malformed", 20, MoreMalformedAdvisories), ("incomplete", 3, MorePagesOfAdvisories)],
)
def test_the_first_faulty_files_are_named_and_the_rest_are_counted(field, named, count_note):
    files = [f"file-{number}.json" for number in range(named + 2)]
    without_more = notes_on_files(AdvisorySet(**{field: files[:named]}))
    assert [note.text().startswith(file) for note, file in zip(without_more, files, strict=False)] == [True] * named
    assert len(without_more) == named
    assert notes_on_files(AdvisorySet(**{field: files})) == [*without_more, count_note(2)]
